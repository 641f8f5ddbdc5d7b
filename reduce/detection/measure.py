"""The work of the measure stage: what each trail is, and where a meteor's lies on the sky."""

import numpy as np
from scipy import ndimage

from sposhcat.catalogue.rows import Row
from sposhcat.reduce.calibration.model import Calibration
from sposhcat.reduce.detection.dimming import dimming_mag
from sposhcat.reduce.detection.line import Line
from sposhcat.reduce.detection.movers import Neighbours, kind_of
from sposhcat.reduce.detection.patch import Patch
from sposhcat.reduce.detection.trace import Profile
from sposhcat.reduce.stage import Outcome
from sposhcat.sky.earth import Site
from sposhcat.sky.vectors import Array, az_alt_from_enu, great_circle, separation_deg

ASSUMED_FIELD_DEG = 110
"""Across the frame, for the speeds of movers on a night with no calibration."""


def measure_block(unit: Row) -> Outcome:
    site, others, rows = Site.from_row(unit), Neighbours.of(unit["trails"]), []
    for trail in (row for row in unit["trails"] if row["cutout"]):
        calibration = Calibration.covering(unit["calibrations"], trail["station"], trail["frame_start_utc"], site)
        rows.append(measure_trail(trail, calibration, bool(unit["shutter_rpm"]), others))
    return Outcome({"measurements": rows})


def measure_trail(trail: Row, calibration: Calibration | None, chopped: bool, others: Neighbours | None) -> Row:
    """A row of `measurements`. With no others to link it to, the trail is taken for a meteor."""
    row = {"detection_id": trail["detection_id"], "calibration_id": calibration and calibration.row["calibration_id"]}
    if others and trail["shape"] == "sharp":
        return row | dict(zip(("kind", "reason"), kind_of(trail, others, 1.0, False)))
    (patch, extras), line = Patch.unpacked(trail["cutout"]), Line.from_row(trail)
    profile = Profile(patch, line, max(trail["sigma_px"], 0.6))
    span = profile.between(0, line.length)
    light = (profile.moments[0] / profile.weight * np.sqrt(2 * np.pi) * profile.sigma_px)[span]
    px_per_deg = np.radians(calibration.camera.focal_px) if calibration else extras["frame_size"][0] / ASSUMED_FIELD_DEG
    kind, reason = kind_of(trail, others, px_per_deg, _flashes(light, profile, span)) if others else ("meteor", None)
    row |= {"kind": kind, "reason": reason, "flux_dn": light.sum()}
    if kind in ("aircraft", "satellite") and trail["recurrence_snr"] > 8:
        return row
    row |= {"profile_dn": light} | (_breaks(light, trail["snr"]) if chopped and kind == "meteor" else {})
    if calibration:
        row |= _on_sky(line, profile, span, calibration)
    if calibration and "surroundings" in extras and kind == "meteor":
        row["dimming_mag"] = dimming_mag(extras, calibration, trail["frame_start_utc"], trail["exposure_s"])
    return row


def _flashes(light: Array, profile: Profile, span: slice) -> bool:
    """A strobe leaves a dot far brighter than the trail a few pixels to either side."""
    reach = int(3 * profile.sigma_px + 1)
    beside = np.maximum(np.roll(light, reach), np.roll(light, -reach))
    significant = profile.moments[0, span] / np.sqrt(profile.weight[span]) > 8
    return len(light) > 4 * reach and bool(np.any(significant & (light > 4 * np.maximum(beside, np.median(light)))))


def _breaks(light: Array, snr: float) -> Row:
    """From the strongest period in the profile. The lens and the perspective stretch it, so it is only a mean."""
    ripple = light - ndimage.gaussian_filter1d(light, max(len(light) / 6, 2), mode="constant")
    power = np.abs(np.fft.rfft(ripple, 8 * len(light)))
    cycles = np.arange(len(power)) / 8
    best = int(np.argmax(power * (cycles >= 1.5)))
    depth = power[best] / max(light.sum(), 1e-30)
    if len(light) < 8 or depth < max(0.15, 3.5 / snr):
        return {}
    return {"break_spacing_px": len(light) / cycles[best], "n_breaks": int(cycles[best])}


def _on_sky(line: Line, profile: Profile, span: slice, calibration: Calibration) -> Row:
    """The great circle through the ridge, with each pixel of length weighted by how well its light places it."""
    light, weight = ndimage.uniform_filter1d(np.array([profile.moments[0], profile.weight]), 3)[:, span]
    information = np.maximum(light, 0) ** 2 / np.maximum(weight, 1e-30) / (2 * profile.sigma_px**2)
    offset = 2 * ndimage.uniform_filter1d(profile.moments[1], 3)[span] / np.where(light > 0, light, np.inf)
    ridge = line.at(profile.along[span], np.clip(offset, -2 * profile.sigma_px, 2 * profile.sigma_px))
    enu = calibration.enu_of(np.vstack([line.start, line.end, ridge]))
    if not np.isfinite(enu).all():
        return {}
    floor_px = 0.02 * np.sqrt(len(ridge)) + calibration.row["systematic_px"]
    pole, covariance = great_circle(enu[2:], calibration.camera.focal_px**2 / (1 / (information + 1e-6) + floor_px**2))
    (az1, az2), (alt1, alt2) = az_alt_from_enu(enu[:2])
    ends = {"az1_deg": az1, "alt1_deg": alt1, "az2_deg": az2, "alt2_deg": alt2, "length_deg": separation_deg(*enu[:2])}
    return ends | {"pole_enu": pole, "pole_covariance": covariance}
