"""An event's sheet. It needs no raw frame."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection, scalar
from sposhcat.figures.event import draw_light, draw_track, has_track, station_styles
from sposhcat.figures.sheets import motion, trail
from sposhcat.figures.sheets.evidence import Evidence, Motion
from sposhcat.figures.sheets.page import Page
from sposhcat.figures.sky_patch import SkyPatch
from sposhcat.figures.style import BLUE, RED, ellipse, say_instead
from sposhcat.report.event import Event, described, headline, light_series
from sposhcat.report.flags import flag_lines
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import Array, from_angles, norm, offsets_deg

PANEL_IN = 2.35
NEAR_SHOWER_SIGMAS = 6.0
STALE = "The stored values are out of date, and the fit drawn here is today's; run `sposhcat reduce`."


def draw_event(figure: Figure, db: Connection, found: Event, is_stale: bool, evidence: Evidence) -> None:
    name, time, shower, _quality, *more = headline(found)
    page = Page(figure, f"{name}   {time}   {shower}   {found.meteor['quality']} quality")
    words = [*flag_lines(found.flags), *more, *evidence.notes, *[STALE] * is_stale]
    page.down(page.text(page.columns(1)[0], words) + 0.3)
    columns = page.columns(min(max(len(evidence.trails), 2), 3))
    for first in range(0, len(evidence.trails), len(columns)):
        for column, own in zip(columns, evidence.trails[first:]):
            trail.draw_trail(page, column, own)
        page.down(trail.HEIGHT_IN)
    if evidence.motion:
        _draw_motion(page, found, evidence.motion)
    _draw_results(page, db, found, evidence.motion)
    page.close()


def _draw_motion(page: Page, found: Event, fitted: Motion) -> None:
    across, lag, costs = (page.axes(column, PANEL_IN) for column in page.columns(3))
    styles = station_styles(found)
    motion.draw_across(across, fitted.points, styles)
    across.legend(handles=[Line2D([], [], **style) for style in styles.values()], loc="upper left", ncols=3)
    motion.draw_lag(lag, fitted, styles)
    motion.draw_costs(costs, fitted)
    for axes, title in ((across, "Residuals across the trail"), (lag, "Lag"), (costs, "Cost against speed")):
        axes.set_title(title)
    page.down(PANEL_IN + 0.75)


def _draw_results(page: Page, db: Connection, found: Event, fitted: Motion | None) -> None:
    by_time, by_height, ground, sky = panels = [page.axes(column, PANEL_IN + 0.3) for column in page.columns(4)]
    if light_series(found):
        draw_light(by_time, by_height, found)
    else:
        for axes in (by_time, by_height):
            say_instead(axes, "No light curve: that takes a speed, and magnitudes that are not saturated.")
    draw_track(ground, db, found) if has_track(found) else say_instead(ground, "No trajectory.")
    _draw_radiant(sky, db, found, fitted)
    for axes, title in zip(panels, ("Light against time", "Light against height", "Ground track", "Radiant")):
        axes.set_title(title)
    page.down(PANEL_IN + 0.9)
    values = [f"{label}  {text}" for label, text in described(found.meteor)]
    per_column = -(-len(values) // 4)
    heights = [page.text(column, values[n * per_column :][:per_column]) for n, column in enumerate(page.columns(4))]
    page.down(max(heights) + 0.2)


def _draw_radiant(axes: Axes, db: Connection, found: Event, fitted: Motion | None) -> None:
    meteor = found.meteor
    frame = "geo" if found.meteor["ra_geo_deg"] is not None else "app"
    if meteor[f"ra_{frame}_deg"] is None:
        return say_instead(axes, "No radiant.")
    centre = from_angles(meteor[f"ra_{frame}_deg"], meteor[f"dec_{frame}_deg"])
    scale = np.array([np.cos(np.radians(meteor[f"dec_{frame}_deg"])), 1])
    covariance = _covariance_deg2(db, found, fitted, frame) * np.outer(scale, scale)
    reach_deg = 2.6 * float(np.sqrt(np.diag(covariance).max())) or 1.0
    patch = SkyPatch(axes, centre, reach_deg, {"geo": "Geocentric", "app": "Apparent"}[frame])
    for sigmas, dashes in ((1, "-"), (2, "--")) if covariance.any() else ():
        axes.plot(*ellipse(np.zeros(2), covariance, sigmas).T, color=BLUE, linestyle=dashes, label=f"{sigmas} sigma")
    axes.plot(0, 0, "+", color=BLUE, markersize=7, label=None if covariance.any() else "with no stated error")
    if frame == "geo" and (meteor["shower_distance"] or np.inf) < NEAR_SHOWER_SIGMAS:
        _mark_shower(patch, db, meteor["nearest_shower"], meteor["sol_lon_deg"])
    axes.legend(loc="upper left")
    return None


def _covariance_deg2(db: Connection, found: Event, fitted: Motion | None, frame: str) -> Array:
    meteor = found.meteor
    if stored := scalar(db, "SELECT covariance FROM orbits WHERE event_id = ?", [meteor["event_id"]]):
        return np.reshape(stored, (11, 11))[:2, :2]
    if fitted:
        return fitted.radiant_covariance_deg2
    return np.diag([meteor[f"{axis}_{frame}_err_deg"] or 0.0 for axis in ("ra", "dec")]) ** 2


def _mark_shower(patch: SkyPatch, db: Connection, code: str, sol_lon_deg: float) -> None:
    """Mark the nearest shower's radiant, or draw a line towards it, since most errors are far smaller than a shower."""
    for shower in fetch_as(Shower, db, "FROM showers WHERE code = ?", [code]):
        xy_deg = offsets_deg(shower.radiant_icrs(np.array([sol_lon_deg]))[0], patch.centre)
        label = f"{code}, {float(norm(xy_deg)):.2f} deg away"
        if patch.holds(xy_deg):
            patch.axes.plot(*xy_deg, "*", color=RED, markersize=9, label=label)
        else:
            patch.axes.plot(*np.outer(xy_deg, [0, 1]), color=RED, linestyle=":", label=f"towards {label}")
