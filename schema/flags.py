"""The flags that an event can carry: each one's code, the quality that it limits the event to, and its wording.

The catalogue stores the codes. Its view `flag_codes` and its macro `flag_wording` are made from this table, so a change
here needs a migration, as any change to a view does. `report/flags.py` explains each flag to the user.
"""

from collections.abc import Iterator
from enum import Enum


class FlagCode(Enum):
    """A wording may name the station that the flag is about, and one measured value."""

    NO_TRAJECTORY = "poor", "no trajectory"
    LOW_CONVERGENCE = "poor", "low convergence"
    PLANES_COINCIDE = "poor", "no speed: the stations' planes nearly coincide"
    NO_BREAKS = "poor", "no speed: the trail shows no breaks"
    NO_SHUTTER = "poor", "no speed: no station has a shutter"
    TOO_FAST = "poor", "faster than any body of the solar system"
    STUB_AT_EDGE = "poor", "only a stub at the frame's edge at {station}"
    AMBIGUOUS_SPEED = "poor", "ambiguous speed: {value} km/s fits too"
    ROUGH_SPEED = "poor", "the speed is too uncertain for the orbit's errors to hold"
    POINTING_LOST = "poor", "the stars of its frame do not fit the calibration at {station}"
    POOR_FIT = "poor", "poor fit"
    NEARLY_LEVEL = "poor", "nearly level, so it may have flown the other way"
    UNUSUAL_HEIGHT = "poor", "unusual height"
    WRONG_SHUTTER = "poor", "wrong shutter that night"
    WRONG_SITE = "poor", "wrong site that night"
    WRONG_CLOCK = "poor", "wrong clock that night"
    IMPOSSIBLE_ORBIT = "poor", "no orbit that meets the Earth"
    WRONG_SOLAR_LONGITUDE = "poor", "the solar longitude is not that of the date"
    IMPOSSIBLE_MAGNITUDE = "fair", "too bright for a video camera to have measured"
    FEW_BREAKS = "fair", "few breaks"
    LARGE_ERRORS = "fair", "large errors"
    MAGNITUDES_DIFFER = "fair", "stations differ by {value} mag, as under cloud"
    SATURATED_TRACK = "fair", "saturated at {station}, whose magnitudes are too faint"
    SATURATED = "fair", "saturated at {station}"
    BLOOMED = "fair", "bloomed, so fitted as points at {station}"
    CUT_BY_EDGE = "fair", "cut by the frame's edge at {station}"
    CLOUD = "fair", "dimmed or cut by cloud at {station}"
    UNKNOWN_TONE_CURVE = "fair", "no magnitudes: the stars could not measure the tone curve at {station}"
    NO_ZERO_POINT = "fair", "no photometric calibration at {station}"
    GUIDED = "fair", "found only by the guided search at {station}"
    TOO_SATURATED = "fair", "no magnitude: too saturated"
    BEGIN_NOT_SEEN = "fair", "its beginning was not seen"
    END_NOT_SEEN = "fair", "its end was not seen"
    MISTIMED = "fair", "its speed is {value}% off the other cameras' at {station}"
    RETIRED = "fair", "{retired_words}"

    def __init__(self, quality: str, wording: str) -> None:
        self.quality = quality
        self.wording = wording

    @property
    def code(self) -> str:
        """The code as it is stored."""
        return self.name.lower()


def flags_sql() -> str:
    """Return the statements that lay this table over a catalogue."""
    return "\n".join(_statements())


def _statements() -> Iterator[str]:
    wordings = {flag: "'" + flag.wording.replace("'", "''") + "'" for flag in FlagCode}
    yield "CREATE OR REPLACE MACRO flag_wording(code) AS -- A flag's words, with braces where its station and value go"
    yield "    CASE code::VARCHAR"
    yield from (f"    WHEN '{flag.code}' THEN {wording}" for flag, wording in wordings.items())
    yield "    END;"
    yield "CREATE OR REPLACE VIEW flag_codes AS -- Every flag that an event can carry."
    yield "SELECT"
    yield "    code, -- The flag's code"
    yield "    quality, -- The best quality that an event with this flag can have: fair or poor"
    yield "    flag_wording(code) AS wording -- Its words in meteors.flags, with braces where its station and value go"
    yield "FROM (VALUES"
    yield ",\n".join(f"    ('{flag.code}', '{flag.quality}')" for flag in FlagCode)
    yield ") AS listed(code, quality);"
