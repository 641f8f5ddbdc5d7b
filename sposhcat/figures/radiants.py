"""Maps of radiants: the whole sky, one shower close up, and the paper's selection."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Connection, fetch, grouped
from sposhcat.figures.sky_map import HALO, MOST_DOTS, Label, SkyMap
from sposhcat.figures.sky_patch import SkyPatch
from sposhcat.figures.style import BLUE, RED, cloud, ellipse
from sposhcat.figures.subject import PlotSubject
from sposhcat.showers.means import season_of
from sposhcat.showers.membership import BoxSelection
from sposhcat.showers.meteors import Meteors
from sposhcat.showers.selection import Selection
from sposhcat.sky.vectors import Array, from_angles, to_angles, unit

MOST_LABELS, MOST_ERROR_BARS, MOST_CLOSE_DOTS = 30, 300, 1500
_DENSITY = "Meteors in a square degree"


def radiants(figure: Figure, subject: PlotSubject) -> None:
    """Draw one shower's radiants close up, among the others, or else the whole sky."""
    if subject.is_stream:
        return _close_up(figure, subject)
    sky = SkyMap(figure.subplots(), 180, "Geocentric right ascension (J2000)", "Geocentric declination")
    return _whole_sky(figure, sky, subject, "ra_geo_deg", "dec_geo_deg")


def sun_centred(figure: Figure, subject: PlotSubject) -> None:
    """Draw the Sun-centred ecliptic map, on which radiants hardly drift and the sporadic sources stand still."""
    sky = SkyMap(figure.subplots(), 270, "Sun-centred ecliptic longitude", "Ecliptic latitude")
    _whole_sky(figure, sky, subject, "sun_centred_lon_deg", "ecliptic_lat_deg")


def _whole_sky(figure: Figure, sky: SkyMap, subject: PlotSubject, lon: str, lat: str) -> None:
    figure.set_size_inches(9, 4.6)
    rows = subject.at_common_date(subject.rows(lon, lat, "v_geo_kms"))
    meteors = rows.distinct()
    if subject.options.by:
        for number, (label, own) in enumerate(subject.groups(rows).items()):
            cloud(sky.axes, *sky.xy(own[lon], own[lat]), number, label)
        figure.legend(loc="outside lower center", ncols=4)
    elif len(meteors) > MOST_DOTS:
        figure.colorbar(sky.density(meteors[lon], meteors[lat], "viridis_r"), label=_DENSITY, shrink=0.7)
    else:
        _dots(figure, sky.axes, np.transpose(sky.xy(meteors[lon], meteors[lat])), meteors["v_geo_kms"])
    if subject.options.at_sol_lon_deg is None:
        sky.label(_shower_labels(subject.db, subject.selection, lon, lat))
    sky.axes.set_title(subject.title(len(meteors)))


def _shower_labels(db: Connection, selection: Selection, lon: str, lat: str) -> list[Label]:
    """Return labels for the richest showers, each at the middle of its members."""
    condition, parameters = selection.condition()
    query = f"""
        SELECT shower, degrees(atan2(sum(sin(radians({lon}))), sum(cos(radians({lon}))))), median({lat})
        FROM meteors WHERE {condition} AND shower IS NOT NULL AND {lon} IS NOT NULL
        GROUP BY shower ORDER BY count(*) DESC, shower LIMIT {MOST_LABELS}
    """
    return [Label(*row) for row in db.execute(query, parameters).fetchall()]


def _dots(figure: Figure, axes: Axes, xy: Array, speed_kms: Array) -> None:
    slowest, fastest = np.percentile(speed_kms, [1, 99])
    size = float(np.clip(5000 / len(xy), 3, 22))
    dots = axes.scatter(
        xy[:, 0], xy[:, 1], size, speed_kms, vmin=slowest, vmax=fastest, linewidths=size / 60, ec="black", zorder=2
    )
    figure.colorbar(dots, label="Geocentric speed (km/s)", shrink=0.7, extend="both")


def _close_up(figure: Figure, subject: PlotSubject) -> None:
    figure.set_size_inches(6.4, 6)
    rows = subject.at_common_date(subject.rows("ra_geo_deg", "v_geo_kms", "ra_geo_err_deg", "dec_geo_err_deg"))
    meteors, selection = rows.distinct(), subject.selection
    centre = unit((directions := from_angles(meteors["ra_geo_deg"], meteors["dec_geo_deg"])).mean(axis=0))
    reach_deg = np.degrees(np.arccos(np.percentile(directions @ centre, 0.5).clip(-1, 1)))
    patch = SkyPatch(figure.subplots(), centre, 1.1 * reach_deg + 1.5)
    xy = patch.xy(meteors["ra_geo_deg"], meteors["dec_geo_deg"])
    if subject.options.at_sol_lon_deg is None:
        season = season_of(meteors["sol_lon_deg"])
        dates = selection.sol_lon_deg or (season.min() - 0.1, season.max() + 0.1)
        _neighbours(patch, subject.db, replace(selection, shower=None, sol_lon_deg=dates), str(selection.code))
    if subject.options.by:
        for number, (label, own) in enumerate(subject.groups(rows).items()):
            x, y = patch.xy(own["ra_geo_deg"], own["dec_geo_deg"]).T
            cloud(patch.axes, x, y, number, label)
    elif len(xy) > MOST_CLOSE_DOTS:
        _density(figure, patch, xy)
    else:
        _dots(figure, patch.axes, xy, meteors["v_geo_kms"])
    _error_bars(patch, xy, meteors)
    beyond = np.count_nonzero(~patch.holds(xy))
    patch.axes.set_title(subject.title(len(xy)) + f", {beyond:,} beyond the edge" * bool(beyond))
    if patch.axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=3, markerscale=1.5)


def _error_bars(patch: SkyPatch, xy: Array, meteors: Meteors) -> None:
    if len(xy) <= MOST_ERROR_BARS and np.isfinite(north_deg := meteors["dec_geo_err_deg"]).any():
        east_deg = meteors["ra_geo_err_deg"] * np.cos(np.radians(meteors["dec_geo_deg"]))
        patch.axes.errorbar(
            xy[:, 0], xy[:, 1], north_deg, east_deg, "none", ecolor="0.3", lw=0.5, zorder=1.5, label="1-sigma errors"
        )


def _neighbours(patch: SkyPatch, db: Connection, season: Selection, code: str) -> None:
    condition, parameters = season.condition()
    near = "radians(dec_geo_deg)", "radians(ra_geo_deg)"
    query = """
        SELECT shower, ra_geo_deg, dec_geo_deg FROM meteors WHERE {2} AND shower IS DISTINCT FROM ?
            AND cos({0}) * (cos({1}) * ? + sin({1}) * ?) + sin({0}) * ? > cos(radians(?))
        ORDER BY hash(time_utc) LIMIT ?
    """.format(*near, condition)
    rows = fetch(db, query, [*parameters, code, *patch.centre.tolist(), 1.42 * float(patch.half_deg), MOST_DOTS])
    if not rows:
        return
    xy = patch.xy(*np.array([[row["ra_geo_deg"], row["dec_geo_deg"]] for row in rows]).T)
    label = "others of those dates" + " (a sample)" * (len(rows) == MOST_DOTS)
    patch.axes.plot(
        *xy.T, ".", color="0.65", ms=float(np.clip(60 / len(xy) ** 0.5, 2, 4)), mew=0, zorder=1, label=label
    )
    for other, own in grouped(range(len(rows)), lambda number: rows[number]["shower"]).items():
        if other and len(own) >= 3 and patch.holds(1.1 * (middle := np.median(xy[own], axis=0))):
            patch.axes.text(middle[0], middle[1], other, size=8, ha="center", path_effects=HALO)


def _density(figure: Figure, patch: SkyPatch, xy: Array) -> None:
    edges = np.linspace(-patch.half_deg, patch.half_deg, int(np.clip(len(xy) ** 0.5, 40, 150)) + 1)
    per_deg2 = np.histogram2d(xy[:, 0], xy[:, 1], [edges, edges])[0].T / np.diff(edges)[0] ** 2
    mesh = patch.axes.pcolormesh(
        edges, edges, np.ma.masked_equal(per_deg2, 0), cmap="viridis_r", norm=LogNorm(), rasterized=True, zorder=2
    )
    figure.colorbar(mesh, label=_DENSITY, shrink=0.7)


def draw_around(figure: Figure, found: BoxSelection) -> None:
    """Draw the steps of the paper's selection, as Margonis et al. (2018) show them for their Perseids."""
    figure.set_size_inches(9.5, 4.6)
    left, right = figure.subplots(1, 2)
    member = found.is_member
    speed_kms = found.meteors["v_geo_kms"]
    patch = SkyPatch(left, found.centre, found.box_deg / 2)
    xy = patch.xy(found.meteors["ra_geo_deg"], found.meteors["dec_geo_deg"])
    size = np.clip(60 / len(member) ** 0.5, 0.4, 4)
    left.plot(*xy[~member].T, "o", color="0.45", mfc="none", ms=size, mew=size / 6, rasterized=True)
    left.plot(*xy[member].T, "o", color=BLUE, ms=size, mew=0, rasterized=True)
    left.plot(*ellipse(found.middle_deg, found.ellipse_deg2).T, color=RED)
    left.set_title(
        "Around RA {:.4g}, Dec {:.4g}; selected meteors are filled".format(*map(float, to_angles(found.centre)))
    )
    edges = np.histogram_bin_edges(speed_kms, int(np.clip(3 * len(speed_kms) ** 0.5, 10, 100)))
    right.stairs(np.histogram(speed_kms, edges)[0], edges, fill=True, color="0.8", label=f"in the box: {len(xy):,}")
    right.stairs(np.histogram(speed_kms[member], edges)[0], edges, fill=True, label=f"selected: {member.sum():,}")
    if found.in_ellipse.any():
        median_kms = float(np.median(speed_kms[found.in_ellipse]))
        right.axvline(
            median_kms, ymax=0.78, color="black", ls="--", lw=1, label=f"median in the ellipse, {median_kms:.2f} km/s"
        )
    right.set(xlabel="Geocentric speed (km/s)", ylabel=f"Meteors in {edges[1] - edges[0]:.2g} km/s")
    right.set_ylim(0, 1.25 * right.get_ylim()[1])
    right.legend(loc="upper left")
