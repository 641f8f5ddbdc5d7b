"""Figures of one calibration."""

import numpy as np
from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Connection, Row, fetch, fetch_arrays
from sposhcat.errors import SposhcatError
from sposhcat.figures.style import RED
from sposhcat.sky.vectors import Array


def chosen(db: Connection, name: str) -> tuple[Row, dict[str, Array]]:
    """Return the calibration with this id, or a station's latest, and its stars."""
    found = fetch(
        db, "SELECT * FROM calibrations WHERE $1 IN (calibration_id, station) ORDER BY from_utc DESC LIMIT 1", [name]
    )
    if not found:
        raise SposhcatError(
            f"{name}: is no calibrated station or calibration; see SELECT calibration_id FROM calibrations"
        )
    return found[0], fetch_arrays(
        db, "SELECT * FROM calibration_stars WHERE calibration_id = ?", [found[0]["calibration_id"]]
    )


def residuals(figure: Figure, calibration: Row, stars: dict[str, Array]) -> None:
    figure.set_size_inches(9, 4.6)
    field, radial = figure.subplots(1, 2)
    size_px = np.array([calibration["width_px"], calibration["height_px"]])
    miss_px = np.hypot(stars["dx_px"], stars["dy_px"])
    key_px = float(f"{3 * np.median(miss_px):.1g}")
    arrows = field.quiver(
        stars["x_px"], stars["y_px"], stars["dx_px"], stars["dy_px"], angles="xy", scale=30 * key_px, width=0.002
    )
    field.quiverkey(arrows, 0.03, 1.03, key_px, f"{key_px:g} px", labelpos="E")
    field.set(xlim=(0, size_px[0]), ylim=(0, size_px[1]), aspect=1, xlabel="x (px)", ylabel="y (px)")
    radius_px = np.hypot(stars["x_px"] - calibration["centre_x_px"], stars["y_px"] - calibration["centre_y_px"])
    radial.plot(radius_px, miss_px, ".", markersize=2, color="0.6")
    rings = np.array_split(np.argsort(radius_px), min(10, len(radius_px)))
    medians = [[np.median(values[ring]) for ring in rings] for values in (radius_px, miss_px)]
    radial.plot(*medians, "o-", label="median of each tenth of the stars")
    radial.axhline(
        calibration["residual_px"],
        color=RED,
        linestyle="--",
        label=f"median of one measurement, {calibration['residual_px']:.3f} px",
    )
    radial.set(xlabel="Distance from the axis (px)", ylabel="A star's mean residual (px)", ylim=(0, None))
    radial.legend(loc="upper left")
    figure.suptitle(f"{calibration['calibration_id']}: {len(miss_px)} stars")


def photometry(figure: Figure, calibration: Row, stars: dict[str, Array]) -> None:
    if not np.isfinite(stars["measured_mag"]).any():
        raise SposhcatError(f"{calibration['calibration_id']}: has no photometry, for lack of unsaturated stars")
    whole, residuals = figure.subplots(2, sharex=True, height_ratios=[3, 1.3])
    whole.plot(stars["v_mag"], stars["measured_mag"], ".", markersize=3)
    whole.axline((float(np.median(stars["v_mag"])),) * 2, slope=1, color="black", linewidth=0.8, linestyle="--")
    title = "{calibration_id}\nscatter {scatter_mag:.3f} mag, colour term {colour_term:+.2f} ({colour_index})"
    whole.set(ylabel="Calibrated V (mag)", title=title.format(**calibration))
    residuals.plot(stars["v_mag"], stars["measured_mag"] - stars["v_mag"], ".", markersize=3)
    residuals.axhline(0, color="black", linewidth=0.8)
    residuals.set(xlabel="Catalogue V (mag)", ylabel="Difference", ylim=np.array([-6, 6]) * calibration["scatter_mag"])
