"""Find text that was burnt into a picture, and paint it out.

Text is a level row of bright, sharp marks of one height. A level, chopped trail is such a row too, but a column meets
it only once, and meets most digits and letters twice or more.
"""

import numpy as np

from sposhcat.images.colour import demosaiced, is_mosaic
from sposhcat.images.pixels import Box, Pixels
from sposhcat.sky.vectors import Array

LEAST_CONTRAST = 0.16
"""The least contrast of a stroke's edge, as a fraction of the picture's full scale."""
HEIGHTS_PX = 5, 120
FEWEST_GLYPHS = 3
_CELL_PX = 4


def picture(values: Array) -> Pixels:
    """Return the pixels of an image that was made to be looked at.

    Its response is unknown, and its captions are painted out.
    """
    boxes = find_captions(values)
    return Pixels(painted_out(values, boxes), linear=False, captions=boxes)


def find_captions(image: Array) -> tuple[Box, ...]:
    from scipy import ndimage

    image = np.nan_to_num(image) if image.dtype.kind == "f" and not np.isfinite(image.sum()) else image
    least = LEAST_CONTRAST * max(float(image.max()) - float(image.min()), 1e-30)
    # In strips, since a photograph may hold tens of megapixels.
    strips = np.array_split(image, len(image) // 256 + 1)
    y, x = np.nonzero(np.vstack([np.abs(strip[:, 2:] - strip[:, :-2]) > least for strip in strips]))
    cells = np.zeros(np.array(image.shape) // _CELL_PX + 1, bool)
    cells[y // _CELL_PX, (x + 1) // _CELL_PX] = True
    # Joins the letters of a line, and the words; the gaps grow with the type, and the type with the picture.
    joined = ndimage.maximum_filter1d(cells, 5 + 2 * (image.shape[1] // 1500), axis=1)
    boxes = []
    for rows, columns in ndimage.find_objects(ndimage.label(joined)[0]):
        if rows.stop - rows.start > 1 and np.count_nonzero(cells[rows, columns].any(axis=0)) >= 4:
            box = _widened(rows, image.shape[0]), _widened(columns, image.shape[1])
            boxes += [box] * _is_text(image[box], least)
    return tuple(boxes)


def painted_out(image: Array, boxes: tuple[Box, ...]) -> Array:
    """Fill each box, so that every column runs evenly from the sky above it to the sky below."""
    from scipy import ndimage

    painted = image.astype(np.float32)
    for rows, columns in boxes:
        edges = ndimage.median_filter(
            painted[[max(rows.start - 1, 0), min(rows.stop, len(image) - 1)], columns], (1, 31)
        )
        painted[rows, columns] = np.linspace(edges[0], edges[1], rows.stop - rows.start)
    return painted


def _widened(cells: slice, size: int) -> slice:
    """Return a range of cells as pixels, with two cells to spare for an outline and for the ringing of
    JPEG's blocks.
    """
    return slice(max((cells.start - 2) * _CELL_PX, 0), min((cells.stop + 2) * _CELL_PX, size))


def _is_text(region: Array, least: float) -> bool:
    from scipy import ndimage

    sky, top = np.percentile(region, [30, 99])
    lit = region > (sky + top) / 2
    if top - sky < least:
        return False
    marks = np.array(
        [(rows.start, rows.stop) for rows, _ in ndimage.find_objects(ndimage.label(lit, np.ones((3, 3)))[0])]
    )
    marks = marks[(np.diff(marks)[:, 0] >= HEIGHTS_PX[0]) & (np.diff(marks)[:, 0] <= HEIGHTS_PX[1])]
    if len(marks) < FEWEST_GLYPHS or len(marks) > 400:
        return False
    on_one_line = (np.abs(marks[:, None] - marks).max(axis=2) <= 1).sum(axis=1)
    strokes = (lit[1:] & ~lit[:-1]).sum(axis=0)
    aligned = np.count_nonzero(on_one_line >= FEWEST_GLYPHS) >= 0.4 * len(marks)
    return bool(aligned and np.count_nonzero(strokes > 1) > 0.25 * np.count_nonzero(strokes))


def grey_picture(values: Array) -> Pixels:
    """As `picture`, for a file of one plane, which may be a Bayer mosaic that does not say so."""
    return picture(demosaiced(values) if is_mosaic(values) else values)
