"""A horizon mask from an image."""

import numpy as np
import xxhash

from sposhcat.catalogue.packing import pack
from sposhcat.catalogue.rows import Connection, insert
from sposhcat.errors import SposhcatError
from sposhcat.images.registry import open_image


def store_mask(db: Connection, path: str) -> str:
    """Black is hidden and white is sky, with rows in the order of the frames' arrays. Returns the mask's id."""
    try:
        values = np.nan_to_num(open_image(path).pixels().values())
    except SposhcatError as error:
        raise SposhcatError(f"{path}: {error}") from None
    if values.max() <= 0:
        raise SposhcatError(f"{path}: hides everything; paint the sky white and the rest black")
    blob = pack(sky=values > values.max() / 2)
    mask_id = xxhash.xxh3_64_hexdigest(blob)
    insert(db, "masks", [{"mask_id": mask_id, "sky": blob}], "OR IGNORE")
    return mask_id
