"""What each flag of an event means, what it does to the numbers, and what might mend it."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Flag:
    words: str
    """As it is stored, with capitals for the parts that vary."""
    is_grave: bool
    """Whether it makes the event poor, and not only fair."""
    meaning: str
    effect: str
    remedy: str

    def matches(self, stored: str) -> bool:
        return bool(re.fullmatch(re.sub(r"\b(STATION|X)\b", ".+", re.escape(self.words)), stored))


_LOOK = "Look at its sheet"
_THIRD = "Only a station off that plane helps: ingest its frames or its GFE track."
_NO_ORBIT = "The path stands, but there is no orbit and no magnitude."
_STATUS = "`sposhcat status` gives the evidence, and the command that mends it."
_IMPORTED = "Check the row in the file that it came from, and reject it if it is wrong."
_UNUSED = "It is left out of the means."
FLAGS = (
    Flag("no trajectory", True, "The observations were paired, but no path has been fitted to them.",
         "It has no values.",
         "Run `sposhcat reduce`. If the fit failed, the trails may be of different things: reject the wrong one."),
    Flag("low convergence", True, "The stations' planes through the meteor meet at under 10 deg, or may do.",
         "The radiant is loose along one line, and the heights and the speed with it.", _THIRD),
    Flag("no speed: the stations' planes nearly coincide", True,
         "The meteor was timed, but its distance is not known.", _NO_ORBIT, _THIRD),
    Flag("no speed: the trail shows no breaks", True,
         "The shutter's breaks are too faint or too close together to time it.", _NO_ORBIT,
         "That is usual if it is faint or far. If bright ones have it too, check that the shutter was turning."),
    Flag("no speed: no station has a shutter", True, "No camera timed it.", _NO_ORBIT,
         "If one has a shutter, declare it with `station set --shutter-rpm --shutter-blades`."),
    Flag("faster than any body of the solar system", True, "Its speed is over 73.5 km/s by 3 sigma.",
         "The orbit is hyperbolic, and almost surely wrong.",
         f"{_LOOK} for a slower alias, and check the shutter's rate and the sites."),
    Flag("only a stub at the frame's edge at STATION", True, "Under 30 pixels of the trail are in the frame.",
         "That station's plane, and so the radiant, may be off by more than its error.",
         "Only another station's view helps."),
    Flag("ambiguous speed: X km/s fits too", True, "Another speed explains the breaks within 3 sigma.",
         "The speed's error is widened to allow for it.",
         f"{_LOOK}, which shows both in the cost against speed. A track or video from elsewhere settles it."),
    Flag("the stars of its frame do not fit the calibration at STATION", True,
         "The camera pointed elsewhere during this frame.", "Every position from it may be far out.",
         "Look at the frame's sheet, and reject the detection if the camera was moving."),
    Flag("poor fit", True, "The model misses the pixels or the points by far more than their noise.",
         "The errors may be too small.",
         f"{_LOOK} for a second trail, a fragment, a wrong pair or saturation. Reject a wrong detection, or set "
         "`--saturation`."),
    Flag("nearly level, so it may have flown the other way", True,
         "A still trail shows no direction, and this one hardly descends.",
         "The radiant may be the opposite point of the sky.", "Only video or a timed track gives the direction."),
    Flag("unusual height", True, "It lies outside the heights at which meteors shine.",
         "It may be a wrong pair, an aircraft or a satellite.", f"{_LOOK}, and check the sites."),
    Flag("wrong shutter that night", True, "The night's meteors contradict the declared shutter.",
         f"The speed may be off by a factor. {_UNUSED}", _STATUS),
    Flag("wrong site that night", True, "The night's meteors contradict a station's declared place.",
         f"Its heights, speed and radiant are off. {_UNUSED}", _STATUS),
    Flag("wrong clock that night", True, "A clock stepped or drifted around this time.",
         f"The sky is turned by 0.004 deg for each second. {_UNUSED}", _STATUS),
    Flag("no orbit that meets the Earth", True, "The imported elements are impossible for a meteor.", _UNUSED,
         _IMPORTED),
    Flag("the solar longitude is not that of the date", True, "The imported row contradicts itself by over 6 deg.",
         _UNUSED, _IMPORTED),
    Flag("few breaks", False, "The speed rests on fewer than three of the shutter's breaks.",
         "A dash that was cut short could pass for a whole one.", f"{_LOOK}, to see that the model has every dash."),
    Flag("large errors", False, "The radiant's error is over 1 deg, or the speed's over 5%.",
         "Its shower is uncertain, and it weighs little in the means.",
         "Only a further station helps: the trail is faint or short."),
    Flag("stations differ by X mag, as under cloud", False, "One station saw it much fainter than another did.",
         "The magnitude and the mass may be too faint.", "Look for cloud on the frames' sheets."),
    Flag("saturated at STATION, whose magnitudes are too faint", False,
         "The track marks points as saturated, or is brighter than video can measure.",
         "The peak is too faint, and there is no mass.", "Add a track from a camera that was not saturated."),
    Flag("saturated at STATION", False, "Some pixels reached the camera's limit, and were left out of the fit.",
         "The peak rests on the trail's wings, and may be a little faint.",
         "If the sheet marks the wrong pixels, give the limit with `station set --saturation`."),
    Flag("bloomed, so fitted as points at STATION", False,
         "Its light spilt too far for the model, so points were measured along it.",
         "The path is less precise, and this station gives no magnitudes.", "Nothing mends it."),
    Flag("cut by the frame's edge at STATION", False, "Part of the trail lies outside the frame.",
         "An end or the peak may have been missed.", "See whether the other station has it whole."),
    Flag("dimmed or cut by cloud at STATION", False, "Cloud dims the stars beside the trail, or part of the trail.",
         "The magnitude is corrected, but less sure; an end may be hidden.", "The frame's sheet shows the cloud."),
    Flag("no magnitudes: the stars could not measure the tone curve at STATION", False,
         "The frames are not linear, and the stars did not show how.", "This station gives positions alone.",
         "Save raw frames, or turn off sharpening and noise reduction."),
    Flag("no photometric calibration at STATION", False, "Too few unsaturated stars gave a zero point.",
         "This station gives positions alone.", "Ingest more frames of that night, from a clear spell."),
    Flag("found only by the guided search at STATION", False,
         "The trail was too faint to find, until the other station said where to look.",
         "There is a small chance that it is noise.", f"{_LOOK}, and reject the detection if no trail shows."),
    Flag("no magnitude: too saturated", False, "Every camera was saturated at the peak.",
         "There is no magnitude and no mass.", "Add a track from a camera that was not saturated."),
)  # fmt: skip


def explained_flags(stored: str | None) -> list[tuple[str, Flag | None]]:
    """Each kind once, with the words that were stored for it. A flag of another version may have no entry."""
    found: dict[Flag | str, list[str]] = {}
    for words in filter(None, (stored or "").split("; ")):
        found.setdefault(next((flag for flag in FLAGS if flag.matches(words)), words), []).append(words)
    return [("; ".join(words), kind if isinstance(kind, Flag) else None) for kind, words in found.items()]


def flag_lines(stored: str | None) -> list[str]:
    return [
        f"{words}: {flag.meaning} {flag.effect} {flag.remedy}" if flag else words
        for words, flag in explained_flags(stored)
    ]
