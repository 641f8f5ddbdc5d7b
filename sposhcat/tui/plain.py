"""For a terminal that shows only ASCII, as under LANG=C."""

import unicodedata
from functools import cache

from rich.cells import cell_len
from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter

_LIKE = {
    "\N{CHECK MARK}": "+", "\N{BALLOT X}": "x", "\N{BULLET}": "*", "\N{BLACK CIRCLE}": "o", "\N{BLACK SQUARE}": "#",
    "\N{BLACK UP-POINTING TRIANGLE}": "^", "\N{BLACK DOWN-POINTING TRIANGLE}": "v", "\N{HORIZONTAL ELLIPSIS}": "~",
    "\N{BLACK RIGHT-POINTING TRIANGLE}": ">", "\N{LEFTWARDS ARROW}": "<", "\N{RIGHTWARDS ARROW}": ">",
    "\N{UPWARDS ARROW}": "^", "\N{DOWNWARDS ARROW}": "v", "\N{RETURN SYMBOL}": "<", "\N{BRAILLE PATTERN BLANK}": " ",
}  # fmt: skip


class AsciiOnly(LineFilter):
    """The last step before the screen, so that it covers borders, plots and users' text alike."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [s if s.text.isascii() else Segment("".join(map(stand_in, s.text)), s.style) for s in segments]


@cache
def stand_in(letter: str) -> str:
    """Return an ASCII stand-in of the same width for a character."""
    if letter.isascii() or letter in _LIKE:
        return _LIKE.get(letter, letter)
    name = unicodedata.name(letter, "")
    if name.startswith("BOX DRAWINGS"):
        level, upright = (any(w in name for w in way) for way in (("HORIZ", "LEFT", "RIGHT"), ("VERT", "UP", "DOWN")))
        return "+" if level and upright else "-" if level else "|"
    if name.startswith("BRAILLE"):
        return ".:::****"[(ord(letter) - 0x2800).bit_count() - 1]
    if "EIGHTH" in name or "ONE QUARTER" in name or "THREE QUARTERS" in name:
        return "|" if name.startswith(("LEFT", "RIGHT")) else "-"
    if "BLOCK" in name or "QUADRANT" in name:
        return "#"
    bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return bare if len(bare) == cell_len(letter) else "?" * cell_len(letter)
