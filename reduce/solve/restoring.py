"""Turn a solution into the records that are stored, and those back into the solution, without fitting."""

from dataclasses import replace

import numpy as np

from sposhcat.model.light_curve import ORDER, LightCurveSpline
from sposhcat.model.path import N_PATH
from sposhcat.reduce.solve.ends import seen_ends_km
from sposhcat.reduce.solve.fit import Term
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.records import FittedCamera, PathFit
from sposhcat.reduce.solve.sight_lines import SightLines, of_pixels
from sposhcat.reduce.solve.solution import Solution
from sposhcat.reduce.solve.start import Observations
from sposhcat.reduce.solve.track_term import TrackTerm
from sposhcat.reduce.solve.view import View

NOISE_ROUNDS = 3
"""The cameras' noise is not stored. It follows from the residuals in so many rounds."""


def records_of(solution: Solution) -> tuple[PathFit, list[FittedCamera]]:
    path, cameras = solution.path, list[FittedCamera]()
    for position, term in enumerate(solution.terms, 1):
        if isinstance(term, PixelTerm):
            hidden = np.flatnonzero(term.exposure.hidden).tolist()
            cameras.append(
                FittedCamera(position, term.station, "breaks" if term.timed else "pixels", term.values, hidden)
            )
        elif (lines := term.lines).view and not lines.view.is_video:
            points = lines.xy_px, lines.relative_error[0], lines.time_s
            cameras.append(FittedCamera(position, term.station, "bloom", term.values, None, *points))
        else:
            cameras.append(FittedCamera(position, term.station, "points", term.values))
        first, last = (seen_ends_km(term, path) / path.length_km).tolist()
        cameras[-1] = replace(cameras[-1], seen_from=first, seen_until=last)
    return PathFit(
        path.reference_ends_km, path.values, solution.covariance, solution.light, solution.alias_speed_kms
    ), cameras


def restored(fit: PathFit, cameras: list[FittedCamera], views: list[View], points: list[SightLines]) -> Solution:
    """`views` and `points` are the observations that were fitted, in the same order."""
    view_at = {view.first.station: view for view in views}
    stills = [view_at[camera.station] for camera in cameras if camera.method in ("pixels", "breaks")]
    seen = Observations.along(np.reshape(fit.reference_ends_km, (2, 3)), stills, points)
    path = seen.reference.with_values(np.array(fit.path_values))
    light = np.array(fit.light_values)
    curve = LightCurveSpline(*seen.extent_km, len(light) - ORDER + 1) if stills else None
    terms = list[Term]()
    unused = iter(points)
    for camera in cameras:
        if camera.method == "points":
            terms.append(TrackTerm(next(unused), path))
        elif camera.method == "bloom":
            time_s = None if camera.time_s is None else np.array(camera.time_s)
            xy_px = np.reshape(np.array(camera.xy_px), (-1, 2))
            errors = np.array(camera.relative_errors)
            terms.append(TrackTerm(of_pixels(view_at[camera.station], xy_px, errors, time_s, None), path))
        elif curve:
            view = view_at[camera.station]
            terms.append(term := PixelTerm(view, seen.profiles[view], seen.reference, curve, camera.method == "breaks"))
            term.exposure.hidden.put(camera.hidden_samples or [], True)
        terms[-1].values = np.array(camera.parameters)
        for _ in range(NOISE_ROUNDS):
            terms[-1].reweigh(terms[-1].linearise(path, light, terms[-1].values)[0], path)
    return Solution(path, np.reshape(fit.path_covariance, (N_PATH, N_PATH)), curve, light, terms, fit.alias_speed_kms)
