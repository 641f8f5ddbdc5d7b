"""Horizon masks as they are stored."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from sposhcat.catalogue.packing import unpack
from sposhcat.catalogue.rows import Connection, fetch, scalar
from sposhcat.errors import Reason, SetupError, SposhcatError
from sposhcat.sky.vectors import Array


@dataclass(frozen=True)
class Mask:
    packed: bytes

    @cached_property
    def sky(self) -> Array:
        """True where there is sky."""
        return unpack(self.packed)["sky"] > 0


def mask_by_id(db: Connection, mask_id: str | None) -> Mask | None:
    packed = mask_id and scalar(db, "SELECT sky FROM masks WHERE mask_id = ?", [mask_id])
    return Mask(packed) if packed else None


def sky_of(mask: Mask | None, shape: tuple[int, int]) -> Array | None:
    """Return where a mask shows sky, and refuse it if it does not fit frames of this shape."""
    if mask and mask.sky.shape != shape:
        raise SetupError(
            f"the mask has {mask.sky.shape[1]} x {mask.sky.shape[0]} pixels and the frames {shape[1]} x {shape[0]}; "
            "give one that fits with `sposhcat station set --mask`, and --from or --until if the camera changed",
            Reason.WRONG_MASK,
        )
    return mask.sky if mask else None


def check_mask_fits(
    db: Connection, mask_id: str, name: str, station: str, from_utc: datetime, until_utc: datetime
) -> None:
    """Refuse a mask unless it fits every frame that a station has in a period. `name` names it in the message."""
    if (mask := mask_by_id(db, mask_id)) is None:
        raise SposhcatError(f"{mask_id}: no mask has this id; give the path of an image as the mask")
    height_px, width_px = mask.sky.shape
    query = """
        SELECT width_px, height_px, start_utc FROM frames
        WHERE station = ? AND start_utc >= ? AND start_utc < ? AND (width_px != ? OR height_px != ?)
        ORDER BY start_utc LIMIT 1
    """
    for frame in fetch(db, query, [station, from_utc, until_utc, width_px, height_px]):
        raise SposhcatError(
            f"{name}: has {width_px} x {height_px} pixels, but {station}'s frames of "
            f"{frame['start_utc']:%Y-%m-%d} have {frame['width_px']} x {frame['height_px']}; "
            "give a mask of that size, or limit it with --from and --until"
        )
