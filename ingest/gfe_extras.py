"""What a GFE file may give beside its sight lines: magnitudes, errors and pixels."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError
from sposhcat.ingest import text
from sposhcat.sky.vectors import Array

MAG_RANGE, LARGEST_MAG_ERR = (-30.0, 15.0), 3.0
"""The range of a real magnitude, and the largest real error. A number beyond these only fills its cell."""
FAINTEST_PEAK_MAG = 8.0
"""No wide camera sees so faint a meteor. Such a column has no zero point, as in one of the standard's samples."""
_MAG_LABELS = "mag", "mag_data", "magnitude", "app_mag", "apparent_mag"
"""Other labels name counts, or an absolute magnitude."""
COVARIANCE_KEY = "astrometry_covariance_deg2"
"""Our own addition to the standard, which has no way to say what error the points share."""

Cells = Sequence[Mapping[str, str]]


def extras_of(cells: Cells, meta: Mapping[str, str], degrees_per: Callable[[str], float]) -> Row:
    """Return the optional values as columns of `tracks`. A column that holds only fillers is left out."""
    errors = {
        ours: np.mean([np.abs(_numbers(cells, name)) * degrees_per(name) for name in _sides(theirs)], axis=0)
        for ours, theirs in (("az_err_deg", "azimuth"), ("alt_err_deg", "altitude"))
    }
    columns = errors | {"x_px": _numbers(cells, "x_image"), "y_px": _numbers(cells, "y_image")}
    extras: Row = {
        name: values for name, values in (columns | _light(cells, meta)).items() if np.nan_to_num(values).any()
    }
    if "saturated_pixels" in cells[0]:
        extras["saturated"] = [row["saturated_pixels"].strip().lower() in ("true", "1", "yes") for row in cells]
    band = meta.get("photometric_band", "")
    extras["photometric_band"] = None if band.lower() in (*text.MISSING, "unknown") else band
    if COVARIANCE_KEY in meta:
        extras["astrometry_covariance"] = _covariance_deg2(meta[COVARIANCE_KEY])
    return extras | {"timed": meta.get("timing", "").lower() != "fitted"}


def _covariance_deg2(written: str) -> Array:
    try:
        matrix = np.reshape([float(word) for word in written.split()], (4, 4))
        np.linalg.cholesky(np.asarray_chkfinite(matrix))
    except ValueError:
        raise SposhcatError(f"its {COVARIANCE_KEY} is no covariance of 4 x 4 numbers; delete that line") from None
    return matrix.ravel()


def _sides(name: str) -> tuple[str, str]:
    return f"err_minus_{name}", f"err_plus_{name}"


def _light(cells: Cells, meta: Mapping[str, str]) -> dict[str, Array]:
    label = meta.get("mag_label", "mag").lower().replace(" ", "_")
    name = next((name for name in (label, f"{label}0", *_MAG_LABELS) if name in cells[0]), None)
    if name is None or label not in _MAG_LABELS:
        return {}
    mag = _numbers(cells, name)
    error = np.mean([np.abs(_numbers(cells, side)) for side in _sides("mag")], axis=0)
    known = (mag > MAG_RANGE[0]) & (mag < MAG_RANGE[1]) & ~(error > LARGEST_MAG_ERR)
    # WMPL writes 10 on every line of a camera that has no magnitudes, and others write 0.
    is_filler = len(np.unique(mag[known])) == 1 and mag[known][0] in (0, 10)
    if is_filler or not np.any(mag[known] < FAINTEST_PEAK_MAG):
        return {}
    return {"mag": np.where(known, mag, np.nan), "mag_err": np.where(known & (error > 0), error, np.nan)}


def _numbers(cells: Cells, name: str) -> Array:
    try:
        return np.array([text.number(row.get(name, "")) for row in cells], float)
    except ValueError:
        raise SposhcatError(f"has a value of {name} that is no number; mend it, or empty its cell") from None
