"""Figures of one event."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from sposhcat.catalogue.rows import Connection, Row, fetch, scalar
from sposhcat.catalogue.setups import Setups
from sposhcat.errors import SposhcatError
from sposhcat.figures.style import BLUE, ORANGE, RED, series
from sposhcat.report.event import Event, light_series
from sposhcat.report.text import with_error
from sposhcat.sky.earth import MEAN_RADIUS_KM
from sposhcat.sky.vectors import Array, from_angles, rotation_matrix, wrap_deg

PLANETS_AU = {"Earth": 1.0, "Mars": 1.524, "Jupiter": 5.203}
N_LIKELY_ORBITS = 30
_ELEMENTS, _OF_ELEMENTS = ("q_au", "e", "i_deg", "peri_deg", "node_deg"), slice(5, 10)
"""The orbital elements, and their place in `orbits.covariance`."""


def station_styles(event: Event) -> dict[str, Row]:
    names = sorted({row["station"] for row in event.observations})
    return {name: series(number, name) for number, name in enumerate(names)}


def light_curves(figure: Figure, db: Connection, event: Event) -> None:
    if not light_series(event):
        raise SposhcatError(f"{event.meteor['event_id']}: has no light curve, which takes a speed and magnitudes")
    figure.set_size_inches(9, 4.2)
    by_time, by_height = figure.subplots(1, 2, width_ratios=[1.6, 1])
    draw_light(by_time, by_height, event)
    by_time.legend()
    figure.suptitle(_title(event))


def draw_light(by_time: Axes, by_height: Axes, event: Event) -> None:
    """Draw the light curves. The bars leave out the zero points' errors, which move a whole curve."""
    for station, (time_s, mag, error, height_km) in light_series(event).items():
        style: Row = station_styles(event)[station] | {"linestyle": "-", "markersize": 3, "elinewidth": 0.5}
        by_time.errorbar(time_s, mag, error, **style)
        by_height.errorbar(mag, height_km, xerr=error, **style)
    by_time.set(xlabel="Time after the begin point (s)", ylabel="Absolute magnitude")
    by_height.set(xlabel="Absolute magnitude", ylabel="Height (km)")
    by_time.invert_yaxis()
    by_height.invert_xaxis()


def ground_track(figure: Figure, db: Connection, event: Event) -> None:
    if not has_track(event):
        raise SposhcatError(f"{event.meteor['event_id']}: has no trajectory; `sposhcat show` says why")
    draw_track(axes := figure.subplots(), db, event)
    axes.set_title(_title(event))


def has_track(event: Event) -> bool:
    return all(event.meteor[f"{end}_{axis}_deg"] is not None for end in ("begin", "end") for axis in ("lat", "lon"))


def draw_track(axes: Axes, db: Connection, event: Event) -> None:
    meteor = event.meteor
    setups = Setups(db)
    parts = fetch(db, "FROM camera_fits WHERE event_id = ? AND seen_from IS NOT NULL", [meteor["event_id"]])

    def place(lon_deg: float, lat_deg: float) -> tuple[float, float]:
        return meteor["begin_lon_deg"] + float(wrap_deg(lon_deg - meteor["begin_lon_deg"])), lat_deg

    begin, end = (place(meteor[f"{name}_lon_deg"], meteor[f"{name}_lat_deg"]) for name in ("begin", "end"))
    for name, style in station_styles(event).items():
        setup = setups.at(name, meteor["time_utc"])
        site = place(setup.lon_deg, setup.lat_deg)
        for part in (row for row in parts if row["station"] == name):
            first, last = begin + np.outer(
                np.clip([part["seen_from"], part["seen_until"]], 0, 1), np.subtract(end, begin)
            )
            axes.fill(
                *zip(site, first, last), facecolor=(style["color"], 0.15), edgecolor=style["color"], linewidth=0.4
            )
        axes.plot(*site, marker=style["marker"], color=style["color"], markersize=7)
        axes.annotate(name, site, (6, -3), textcoords="offset points", size="small")
    known = (name for name in ("begin", "end") if meteor[f"{name}_height_km"] is not None)
    heights = " to ".join(f"{meteor[f'{name}_height_km']:.1f}" for name in known)
    axes.plot(*zip(begin, end), "black", linewidth=2, label="meteor" + f", {heights} km" * bool(heights))
    axes.annotate("", end, begin, arrowprops={"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0})
    axes.set_aspect(1 / np.cos(np.radians(begin[1])), "datalim")
    axes.set(xlabel="Longitude (deg east)", ylabel="Latitude (deg)")
    axes.locator_params(nbins=5)
    axes.legend(loc="upper left")
    _scale_bar(axes, MEAN_RADIUS_KM * np.radians(np.cos(np.radians(begin[1]))))


def _scale_bar(axes: Axes, km_per_deg: float) -> None:
    """Draw a bar of a round length, about a quarter as long as the map is large."""
    box = axes.dataLim
    size_km = max(box.width * km_per_deg, np.radians(box.height) * MEAN_RADIUS_KM, 1)
    # The bar gets a strip of its own below the stations, and the legend one above them.
    strip_deg = np.degrees(size_km / MEAN_RADIUS_KM) / 7
    axes.update_datalim([(box.x0, box.y0 - strip_deg), (box.x1 + size_km / km_per_deg / 7, box.y1 + strip_deg)])
    bar_km = np.diff(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, size_km))[0]
    axes.add_artist(
        AnchoredSizeBar(axes.transData, bar_km / km_per_deg, f"{bar_km:g} km", "lower right", frameon=False, sep=3)
    )


def _title(event: Event) -> str:
    return "{event_id}: {0}, {quality} quality".format(event.meteor["shower"] or "no shower", **event.meteor)


def orbit(figure: Figure, db: Connection, event: Event) -> None:
    meteor = event.meteor
    axes = figure.subplots()
    if any(meteor[key] is None for key in (*_ELEMENTS, "sol_lon_deg")):
        raise SposhcatError(f"{meteor['event_id']}: has no orbit; `sposhcat show` says why")
    x, y, z = _conic_au(*(meteor[key] for key in _ELEMENTS)).T
    reach_au = float(np.clip(1.1 * np.nanmax(np.hypot(x, y)), 1.8, 6))
    for number, (name, radius_au) in enumerate(item for item in PLANETS_AU.items() if item[1] < reach_au):
        x_au, y_au, _ = (radius_au * from_angles(np.arange(361), 0)).T
        style: Row = {"color": (BLUE, RED, "0.5")[number], "linestyle": ("-", "-.", ":")[number]}
        axes.plot(x_au, y_au, linewidth=0.8, label=name, **style)
    for other in _likely_orbits(db, meteor):
        axes.plot(*_conic_au(*other).T[:2], color="0.8", linewidth=0.5, zorder=0.5, label="within its errors")
    axes.plot(np.where(z >= 0, x, np.nan), y, "black", label="north of the ecliptic")
    axes.plot(np.where(z < 0, x, np.nan), y, "black", linestyle="--", linewidth=1, label="south of it")
    axes.plot(*from_angles(meteor["sol_lon_deg"] + 180, 0)[:2], "o", color=BLUE, markersize=6)
    axes.plot(0, 0, "*", color=ORANGE, markersize=9)
    axes.set(
        xlim=(-reach_au, reach_au),
        ylim=(-reach_au, reach_au),
        aspect=1,
        xlabel="x (au, J2000 ecliptic)",
        ylabel="y (au)",
    )
    q, e, i = (with_error(meteor[a + b], meteor[f"{a}_err{b}"]) for a, b in (("q", "_au"), ("e", ""), ("i", "_deg")))
    figure.suptitle(f"{_title(event)}\nq = {q} au, e = {e}, i = {i} deg", size=10)
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1]))
    figure.legend(handles.values(), handles, loc="outside right center")


def _likely_orbits(db: Connection, meteor: Row) -> Array:
    """Return orbits that are sampled from the event's covariance, the same ones each time."""
    if not (stored := scalar(db, "SELECT covariance FROM orbits WHERE event_id = ?", [meteor["event_id"]])):
        return np.empty((0, 5))
    middle = [meteor[name] for name in _ELEMENTS]
    covariance = np.reshape(stored, (11, 11))[_OF_ELEMENTS, _OF_ELEMENTS]
    drawn = np.random.default_rng(0).multivariate_normal(middle, covariance, N_LIKELY_ORBITS, check_valid="ignore")
    return np.asarray(drawn[(drawn[:, :2] > 0).all(axis=1)])


def _conic_au(q_au: float, e: float, i_deg: float, peri_deg: float, node_deg: float) -> Array:
    anomaly_deg = np.linspace(-180, 180, 2001)
    divisor = 1 + e * np.cos(np.radians(anomaly_deg))
    radius_au = q_au * (1 + e) / np.where(divisor > 1e-3, divisor, np.nan)
    turn = rotation_matrix(np.radians([0, 0, node_deg])) @ rotation_matrix(np.radians([i_deg, 0, 0]))
    return np.asarray(radius_au[:, None] * from_angles(anomaly_deg + peri_deg, 0) @ turn.T)
