"""The work of the solve stage."""

from dataclasses import replace

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.rows import grouped
from sposhcat.errors import Reason
from sposhcat.model.path import N_PATH
from sposhcat.reduce.core.outcomes import Done, Outcome, Rejected
from sposhcat.reduce.pair.planes import solve_intersecting_planes
from sposhcat.reduce.pair.records import Detection
from sposhcat.reduce.pair.sightings import Sighting, joined, sighting_of
from sposhcat.reduce.shutter.records import shutter_at
from sposhcat.reduce.solve.clocks import clock_offsets
from sposhcat.reduce.solve.fireball import fireball_of
from sposhcat.reduce.solve.flags import judge
from sposhcat.reduce.solve.light import light_curve, light_of_pixels, light_of_points, point_curve
from sposhcat.reduce.solve.meteoroid import Flight, meteoroid_of
from sposhcat.reduce.solve.meteoroid_records import Meteoroid
from sposhcat.reduce.solve.parallax import parallaxes
from sposhcat.reduce.solve.point_light import track_light
from sposhcat.reduce.solve.records import Solved, SolveInput, Trajectory
from sposhcat.reduce.solve.restoring import records_of
from sposhcat.reduce.solve.sight_lines import SightLines, of_track, of_video
from sposhcat.reduce.solve.solver import Fitted, solve
from sposhcat.reduce.solve.summary import begin_time, trajectory_of
from sposhcat.reduce.solve.video_light import video_light
from sposhcat.reduce.solve.view import Cutout, View
from sposhcat.sky.ephemeris import is_covered, solar_longitude_deg
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import norm

MOST_SLIP_PX = 0.7
"""A camera has slipped if its pointing changed by more than this, which is well over the noise of two frames."""


def solve_event(given: SolveInput) -> Outcome[Solved]:
    try:
        fitted = fit_event(given)
    except np.linalg.LinAlgError:
        return Rejected(
            Reason.NO_PATH, "the observations do not fix a path; the stations may have seen different things"
        )
    solution, of_light = fitted.solution, slice(N_PATH, fitted.fit.n_shared)
    path, (time_utc, time_err_s) = solution.path, begin_time(solution)
    lights = list(filter(None, (video_light(term, path) or track_light(term, path) for term in solution.track_terms)))
    lights = lights if solution.timed else []
    measured = light_of_pixels(solution, fitted.fit.covariance()[of_light, of_light]) or light_of_points(lights, path)
    trajectory = trajectory_of(solution, time_utc, time_err_s, measured.brightness if measured else None)
    meteoroid, fireball = None, None
    if solution.has_speed:
        flight = Flight(solution, trajectory)
        meteoroid, fireball = meteoroid_of(flight, measured, given.luminous_efficiency), fireball_of(flight)
        trajectory = _with_mass(trajectory, meteoroid, given.efficiency_law)
    terms = solution.pixel_terms if solution.timed else []
    steps = [step for term in terms for step in light_curve(term, path, time_utc, given.light_step_s)]
    steps += [step for light in lights for step in point_curve(light, path, time_utc)]
    sol_lon_deg = solar_longitude_deg(time_utc) if is_covered(time_utc) else None
    checks = parallaxes(solution), clock_offsets(fitted, time_utc)
    quality, fits = judge(fitted, trajectory), records_of(solution)
    return Done(Solved(trajectory, quality, sol_lon_deg, steps, *checks, *fits, meteoroid, fireball))


def _with_mass(trajectory: Trajectory, meteoroid: Meteoroid, efficiency_law: float) -> Trajectory:
    if not (trajectory.brightness and meteoroid.masses):
        return trajectory
    mass_kg = meteoroid.masses.by_law(efficiency_law)
    weighed = replace(trajectory.brightness, mass_kg=mass_kg, mass_err_kg=mass_kg * meteoroid.mass_err_fraction)
    return replace(trajectory, brightness=weighed)


def views_of(given: SolveInput) -> list[View]:
    trails = grouped(given.detections, lambda detection: detection.station)
    # An offset is against the other stations' mean; the event keeps the mean of all the clocks.
    return [
        _view(own, given.clock_offsets_s.get(station, 0.0) * (1 - 1 / len(trails)), given)
        for station, own in sorted(trails.items())
    ]


def fit_event(given: SolveInput) -> Fitted:
    trails = grouped(given.detections, lambda detection: detection.station)
    sightings = [*map(sighting_of, given.tracks), *map(_whole_sighting, trails.values())]
    views = views_of(given)
    return solve(solve_intersecting_planes(sightings).ends_km, views, points_of(given, views))


def points_of(given: SolveInput, views: list[View]) -> list[SightLines]:
    return [*map(of_track, given.tracks), *(lines for view in views if view.is_video for lines in of_video(view))]


def _whole_sighting(trails: list[Detection]) -> Sighting:
    whole, *pieces = sorted(map(sighting_of, trails), key=lambda sighting: -sighting.length_rad)
    for piece in pieces:
        whole = joined(whole, piece)
    return whole


def _moved(trail: Detection, calibration: Calibration) -> bool:
    """Whether the camera slipped between this piece's frame and the calibration's. One view has one pointing."""
    seen_px = calibration.pixels_of(trail.calibration.enu_of(trail.line.middle[None]))[0]
    return bool(norm(seen_px - trail.line.middle) > MOST_SLIP_PX and not trail.pick_frame)


def _view(trails: list[Detection], clock_offset_s: float, given: SolveInput) -> View:
    calibration = max(trails, key=lambda trail: trail.snr).calibration
    frames = grouped((t for t in trails if not _moved(t, calibration)), lambda trail: trail.frame_start_utc)
    cutouts = [Cutout.of(own, calibration) for _, own in sorted(frames.items())]
    first = cutouts[0].trails[0]
    declared = None if first.pick_frame else first.setup.shutter
    shutter = shutter_at(declared, given.shutters.get(first.station), after(first.start_utc, first.exposure_s / 2))
    shutter = shutter and replace(shutter, measured_shape=given.break_shapes.get(first.station))
    return View(calibration, cutouts, clock_offset_s, given.meteor_v_i, shutter)
