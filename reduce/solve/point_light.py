"""A meteor's light at measured points: the frames of video, or the lines of a track."""

from dataclasses import dataclass

import numpy as np

from sposhcat.model.path import Path
from sposhcat.reduce.pair.records import Track
from sposhcat.reduce.solve.track_term import TrackTerm
from sposhcat.reduce.solve.view import View
from sposhcat.sky.earth import Site
from sposhcat.sky.stars import MAG_PER_LN, STANDARD_RANGE_KM
from sposhcat.sky.vectors import Array, norm

TRACK_SCALE_ERR_MAG, TRACK_POINT_ERR_MAG = 0.3, 0.15
"""The errors that are assumed for another network's band and zero point, and for a point that states none."""
SATURATING_MAG, SATURATED_ERR_MAG = -3.0, 1.0
"""Video cameras are saturated by this apparent magnitude, and few files say so."""


@dataclass(frozen=True)
class Photometer:
    """A camera, as far as its magnitudes go."""

    station: str
    site: Site
    scale_err_mag: float | None
    """The error of its zero point, or None if it has none."""
    dimming_mag: float = 0.0
    is_clipped: bool = False
    """Whether it was saturated, so that its brightest magnitudes are only bounds."""

    @classmethod
    def of(cls, view: View) -> "Photometer":
        return cls(view.first.station, view.calibration.site, view.zero_point and view.zero_point[1], view.dimming_mag)


@dataclass(frozen=True, eq=False)
class PointLight:
    """The light at each point. It is infinite where the camera was too saturated, and NaN where it is not known."""

    photometer: Photometer
    s_km: Array
    intensity: Array
    """The intensity is 1 at absolute magnitude 0."""
    error: Array
    saturated: Array


def track_light(term: TrackTerm, path: Path) -> PointLight | None:
    """Bring the file's apparent magnitudes to the standard range of 100 km."""
    track = term.lines.observation
    if not (isinstance(track, Track) and track.mag):
        return None
    s_km = term.places_km(path)
    saturated = saturated_points(track)
    range_km = norm(path.position_km(s_km) - term.site.ecef_km)
    intensity = 10 ** (-0.4 * np.array(track.mag, float)) * (range_km / STANDARD_RANGE_KM) ** 2
    error_mag = np.nan_to_num(np.array(track.mag_err or np.nan, float), nan=TRACK_POINT_ERR_MAG)
    scale_err_mag = np.hypot(TRACK_SCALE_ERR_MAG, SATURATED_ERR_MAG * saturated.any())
    photometer = Photometer(track.station, term.site, float(scale_err_mag), is_clipped=bool(saturated.any()))
    return PointLight(photometer, s_km, intensity, intensity * error_mag / MAG_PER_LN, saturated)


def saturated_points(track: Track) -> Array:
    """Tell which points are saturated, as the file marks them or else by their magnitudes."""
    return np.array(track.saturated, bool) if track.saturated else np.array(track.mag or (), float) < SATURATING_MAG


def joined_light(lights: list[PointLight]) -> PointLight:
    """Join one camera's files in order, and leave out the points that give no light."""
    table = np.hstack([[light.s_km, light.intensity, light.error, light.saturated] for light in lights])
    table = table[:, table[1] > 0]
    return PointLight(lights[0].photometer, *table[:, np.argsort(table[0])])
