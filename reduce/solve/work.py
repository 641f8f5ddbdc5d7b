"""The work of the solve stage."""

from contextlib import suppress

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.rows import Row
from sposhcat.errors import UnsolvableError
from sposhcat.reduce.core.loading import grouped
from sposhcat.reduce.core.stage import Outcome
from sposhcat.reduce.pair.planes import common_chord
from sposhcat.reduce.pair.sightings import Sighting, joined, sighting_of
from sposhcat.reduce.solve.flags import judge
from sposhcat.reduce.solve.light import light_curve, peak_and_mass, video_curve, video_peak_and_mass
from sposhcat.reduce.solve.sight_lines import of_track
from sposhcat.reduce.solve.solution import Solution, solve
from sposhcat.reduce.solve.summary import begin_time, path_row
from sposhcat.reduce.solve.video_light import video_light
from sposhcat.reduce.solve.view import Cutout, View
from sposhcat.sky.earth import Site
from sposhcat.sky.ephemeris import solar_longitude_deg


def solve_event(unit: Row) -> Outcome:
    try:
        solution = _solved(unit)
    except np.linalg.LinAlgError:
        raise UnsolvableError(
            "the observations do not fix a path; the stations may have seen different things"
        ) from None
    settings, (time_utc, time_err_s) = unit["settings"], begin_time(solution)
    path, efficiency = solution.path, settings["light.luminous_efficiency"]
    lights = list(filter(None, (video_light(term, path) for term in solution.track_terms)))
    row = path_row(solution, time_utc, time_err_s) | {"reduced_chi2": solution.misfit}
    row |= peak_and_mass(solution, efficiency) or video_peak_and_mass(lights, path, efficiency)
    row |= judge(solution, row)
    with suppress(UnsolvableError):
        row["sol_lon_deg"] = solar_longitude_deg(time_utc)
    terms = solution.pixel_terms if solution.fit.timed else []
    steps = [step for term in terms for step in light_curve(term, solution.path, time_utc, settings["light.step_s"])]
    steps += [step for light in lights for step in video_curve(light, path, time_utc)]
    name = {"event_id": unit["unit"]}
    return Outcome({"trajectories": [row | name], "light_curves": [step | name for step in steps]})


def _solved(unit: Row) -> Solution:
    tracks = [row for row in unit["observations"] if "track_id" in row]
    trails = grouped([row for row in unit["observations"] if "track_id" not in row], "station")
    # A lead is over the other stations' mean; the event keeps the mean of all the clocks.
    leads = {name: lead_s * (1 - 1 / len(trails)) for name, lead_s in unit["clock_leads"] or () if name in trails}
    views = [_view(rows, unit, leads.get(station, 0.0)) for station, rows in sorted(trails.items())]
    sightings = [*map(sighting_of, tracks), *map(_whole_sighting, trails.values())]
    return solve(common_chord(sightings).ends_km, views, [of_track(track) for track in tracks])


def _whole_sighting(trails: list[Row]) -> Sighting:
    whole, *pieces = sorted(map(sighting_of, trails), key=lambda sighting: -sighting.length_rad)
    for piece in pieces:
        whole = joined(whole, piece)
    return whole


def _view(trails: list[Row], unit: Row, clock_lead_s: float) -> View:
    first = trails[0]
    calibration = Calibration.covering(
        unit["calibrations"], first["station"], first["frame_start_utc"], Site.from_row(first["setup"])
    )
    if calibration is None:
        raise UnsolvableError(f"station {first['station']} has no calibration at that time")
    cutouts = [Cutout.of(rows, calibration) for _, rows in sorted(grouped(trails, "frame_start_utc").items())]
    return View(calibration, cutouts, clock_lead_s, unit["settings"]["light.meteor_v_i"])
