"""Whether each station's shutter is as it was declared."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from sposhcat.catalogue.setups import Setup
from sposhcat.reduce.check.advice import events_of, station_set
from sposhcat.reduce.check.records import CheckInput, Finding, SolvedEvent
from sposhcat.reduce.check.speed_scale import BLADES_WITHIN, ShowerSpeeds
from sposhcat.sky.earth import ecef_km

CLEAR_SNR, CLEAR_PX, FEWEST_TRAILS = 40.0, 25.0, 3
"""Breaks would show in a trail that is this strong and this long, and so many trails are needed."""
CHOPPED_EVIDENCE = 5.0
"""Most trails of a chopped camera have more log evidence for breaks than this, and most of any other have under 0."""
FEWEST_FOR_SWEEP, SWEEP_CHANCE, LEAST_SWEEP_FRACTION = 12, 1e-4, 0.008


def misplaced_shutters(given: CheckInput) -> Iterator[Finding]:
    """Find stations with breaks where no shutter was declared, and with none where one was."""
    for station, setup in given.setups.items():
        clear = [k for k in given.detections if k.station == station and k.snr > CLEAR_SNR and k.length_px > CLEAR_PX]
        evidence = [detection.break_evidence for detection in clear if detection.break_evidence is not None]
        if len(evidence) < FEWEST_TRAILS:
            continue
        own = [event for event in given.events if station in event.stations]
        sure = [event for event in own if event.v_init_kms and event.quality != "poor"]
        if not setup.shutter and np.median(evidence) > CHOPPED_EVIDENCE:
            like = next((other for other in given.setups.values() if other.shutter), None)
            options = _options(like.shutter_rpm, like.shutter_blades) if like else "--shutter-rpm R --shutter-blades N"
            why = f"its {len(evidence)} brightest trails have a shutter's breaks, but no shutter is declared"
            yield Finding(
                station, "shutter", f"{why}; {station_set(given, station, options)}", events_of(given, station)
            )
        elif setup.shutter and np.median(evidence) < 0 and len(sure) <= len(own) / 2:
            why = f"a shutter is declared, but its {len(evidence)} brightest trails have no breaks"
            fix = f"check that it turned, or {station_set(given, station, '--shutter-rpm 0')}"
            yield Finding(station, "shutter", f"{why}; {fix}", events_of(given, station))


def wrong_rate(given: CheckInput, setup: Setup, speeds: ShowerSpeeds) -> Finding:
    blades = setup.shutter_blades / speeds.ratio
    if round(blades) != setup.shutter_blades and abs(np.log(max(round(blades), 1) / blades)) < BLADES_WITHIN:
        cause = f"the shutter has {round(blades)} blades"
        options = f"--shutter-blades {round(blades)}"
    else:
        rpm = round(setup.shutter_rpm / speeds.ratio)
        cause = f"the shutter turns at about {rpm} rpm"
        options = f"--shutter-rpm {rpm}"
    why = f"{len(speeds.members)} meteors of {speeds.code} have {speeds.ratio:.2f} times its speed, so {cause}"
    fix = station_set(given, setup.station, options)
    return Finding(setup.station, "shutter", f"{why}; {fix}", events_of(given, setup.station))


def wrong_sweep(given: CheckInput, setup: Setup, speeds: ShowerSpeeds) -> Finding | None:
    """Test by an F-test whether a shower's speeds depend on where and in which direction they cross the field."""
    if (count := len(speeds.members)) < FEWEST_FOR_SWEEP:
        return None
    sigmas = np.hypot([event.v_init_err_kms / event.v_init_kms for event in speeds.members], 0.01)
    design = np.array([_crossing(event, setup) for event in speeds.members]) / sigmas[:, None]
    target = speeds.log_ratios / sigmas
    level, model = (part @ np.linalg.lstsq(part, target)[0] for part in (design[:, :1], design))
    n_added = design.shape[1] - 1
    n_left = count - design.shape[1]
    ratio = np.sum((model - level) ** 2) / n_added / max(np.sum((target - model) ** 2) / n_left, 1e-9)
    size = float(np.std((model - level) * sigmas))
    if not (fdtrc(n_added, n_left, ratio) < SWEEP_CHANCE and size > max(LEAST_SWEEP_FRACTION, setup.shutter_tolerance)):
        return None
    why = f"the speeds of {count} meteors of {speeds.code} vary by {size:.1%} with their course across the field"
    fix = station_set(given, setup.station, f"--shutter-tolerance {2 * size:.3f}")
    advice = f"the shutter's sweep is not measured; give its exact --shutter-rpm, or widen the errors with {fix}"
    return Finding(setup.station, "shutter", f"{why}, so {advice}", events_of(given, setup.station))


def _crossing(event: SolvedEvent, setup: Setup) -> list[float]:
    """Return what a phase that changes steadily across the sky, around the zenith or away from it, would
    do to a speed.
    """
    enu = (ecef_km(*np.transpose([event.begin, event.end])) - setup.site.ecef_km) @ setup.site.ecef_to_enu.T
    ends = enu[:, :2] / np.linalg.norm(enu, axis=1, keepdims=True)
    east, north = ends.mean(axis=0)
    east_rate, north_rate = (ends[1] - ends[0]) / event.duration_s
    return [1, east_rate, north_rate, east * north_rate - north * east_rate, east * east_rate + north * north_rate]


def _options(rpm: float, blades: int) -> str:
    return f"--shutter-rpm {rpm:g} --shutter-blades {blades}"
