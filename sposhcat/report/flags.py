"""What each flag of an event means, what it does to the numbers, and what might mend it."""

from dataclasses import dataclass

from sposhcat.catalogue.rows import Connection, Row, fetch, grouped
from sposhcat.schema.flags import FlagCode


@dataclass(frozen=True)
class Explanation:
    meaning: str
    effect: str
    """What it does to the event's numbers."""
    remedy: str


_SEE_SHEET = "Look at its sheet"
_ADD_A_STATION = "Only a station off that plane helps: ingest its frames or its GFE track."
_NO_ORBIT = "The path stands, but there is no orbit and no magnitude."
_STATUS = "`sposhcat status` gives the evidence, and the command that mends it."
_IMPORTED = "Check the row in the file that it came from, and reject it if it is wrong."
_UNUSED = "It is left out of the means."
EXPLANATIONS = {
    FlagCode.NO_TRAJECTORY: Explanation(
        "The observations were paired, but no path has been fitted to them.",
        "It has no values.",
        "Run `sposhcat reduce`. If the fit failed, the trails may be of different things: reject the wrong one.",
    ),
    FlagCode.LOW_CONVERGENCE: Explanation(
        "The stations' planes through the meteor meet at under 10 deg, or may do.",
        "The radiant is uncertain along one line, and so are the heights and the speed.",
        _ADD_A_STATION,
    ),
    FlagCode.PLANES_COINCIDE: Explanation(
        "The meteor was timed, but its distance is not known.", _NO_ORBIT, _ADD_A_STATION
    ),
    FlagCode.NO_BREAKS: Explanation(
        "The shutter's breaks are too faint or too close together to time it.",
        _NO_ORBIT,
        "That is usual if it is faint or far. If bright ones have it too, check that the shutter was turning.",
    ),
    FlagCode.NO_SHUTTER: Explanation(
        "No camera timed it.",
        _NO_ORBIT,
        "If one has a shutter, declare it with `station set --shutter-rpm --shutter-blades`.",
    ),
    FlagCode.TOO_FAST: Explanation(
        "Its speed is over 73.5 km/s by 3 sigma.",
        "The orbit is hyperbolic, and almost surely wrong.",
        f"{_SEE_SHEET} for a slower alias, and check the shutter's rate and the sites.",
    ),
    FlagCode.STUB_AT_EDGE: Explanation(
        "Under 30 pixels of the trail are in the frame.",
        "That station's plane, and so the radiant, may be off by more than its error.",
        "Only another station's view helps.",
    ),
    FlagCode.ROUGH_SPEED: Explanation(
        "The geocentric speed is uncertain by over 15%.",
        "The Earth's pull bends the radiant by an angle that is far from linear in the speed, so the orbit may be many "
        "errors out.",
        "Use the apparent radiant and the heights, and leave it out of studies of orbits.",
    ),
    FlagCode.AMBIGUOUS_SPEED: Explanation(
        "Another speed has a probability of over 1%: an alias of the breaks, or the speed of one of two cameras.",
        "The speed's error allows for it.",
        f"{_SEE_SHEET}, which shows both in the cost against speed. A track or video from elsewhere settles it.",
    ),
    FlagCode.POINTING_LOST: Explanation(
        "The camera pointed elsewhere during this frame.",
        "Every position from it may be far out.",
        "Look at the frame's sheet, and reject the detection if the camera was moving.",
    ),
    FlagCode.POOR_FIT: Explanation(
        "The model misses the pixels or the points by far more than their noise.",
        "The errors may be too small.",
        f"{_SEE_SHEET} for a second trail, a fragment, a wrong pair or saturation. Reject a wrong detection, or set "
        "`--saturation`.",
    ),
    FlagCode.NEARLY_LEVEL: Explanation(
        "A still trail shows no direction, and this one hardly descends.",
        "The radiant may be the opposite point of the sky.",
        "Only video or a timed track gives the direction.",
    ),
    FlagCode.UNUSUAL_HEIGHT: Explanation(
        "It lies outside the heights at which meteors shine.",
        "It may be a wrong pair, an aircraft or a satellite.",
        f"{_SEE_SHEET}, and check the sites.",
    ),
    FlagCode.WRONG_SHUTTER: Explanation(
        "The night's meteors contradict the declared shutter.", f"The speed may be off by a factor. {_UNUSED}", _STATUS
    ),
    FlagCode.WRONG_SITE: Explanation(
        "The night's meteors contradict a station's declared place.",
        f"Its heights, speed and radiant are off. {_UNUSED}",
        _STATUS,
    ),
    FlagCode.WRONG_CLOCK: Explanation(
        "A clock stepped or drifted around this time.",
        f"The sky is turned by 0.004 deg for each second. {_UNUSED}",
        _STATUS,
    ),
    FlagCode.IMPOSSIBLE_ORBIT: Explanation("The imported elements are impossible for a meteor.", _UNUSED, _IMPORTED),
    FlagCode.WRONG_SOLAR_LONGITUDE: Explanation(
        "The imported row contradicts itself by over 6 deg.", _UNUSED, _IMPORTED
    ),
    FlagCode.IMPOSSIBLE_MAGNITUDE: Explanation(
        "Its network gives it a magnitude brighter than -12, which is 9 mag beyond where video cameras saturate.",
        "Its magnitude and its mass are left out of r and of the medians. Its orbit counts.",
        "Ask the network whether another instrument measured it.",
    ),
    FlagCode.FEW_BREAKS: Explanation(
        "The speed rests on fewer than three of the shutter's breaks.",
        "A dash that was cut short could pass for a whole one.",
        f"{_SEE_SHEET}, to see that the model has every dash.",
    ),
    FlagCode.LARGE_ERRORS: Explanation(
        "The radiant's error is over 1 deg, or the speed's over 5%.",
        "Its shower is uncertain, and it weighs little in the means.",
        "Only a further station helps: the trail is faint or short.",
    ),
    FlagCode.MAGNITUDES_DIFFER: Explanation(
        "One station saw it much fainter than another did.",
        "The magnitude and the mass may be too faint.",
        "Look for cloud on the frames' sheets.",
    ),
    FlagCode.SATURATED_TRACK: Explanation(
        "The track marks points as saturated, or is brighter than video can measure.",
        "The peak is too faint, and there is no mass.",
        "Add a track from a camera that was not saturated.",
    ),
    FlagCode.SATURATED: Explanation(
        "Some pixels reached the camera's limit, and were left out of the fit.",
        "The peak rests on the trail's wings, and may be a little faint.",
        "If the sheet marks the wrong pixels, give the limit with `station set --saturation`.",
    ),
    FlagCode.BLOOMED: Explanation(
        "Its light spilt too far for the model, so points were measured along it.",
        "The path is less precise, and this station gives no magnitudes.",
        "Nothing mends it.",
    ),
    FlagCode.CUT_BY_EDGE: Explanation(
        "Part of the trail lies outside the frame.",
        "An end or the peak may have been missed.",
        "See whether the other station has it whole.",
    ),
    FlagCode.CLOUD: Explanation(
        "Cloud dims the stars beside the trail, or part of the trail.",
        "The magnitude is corrected, but less sure; an end may be hidden.",
        "The frame's sheet shows the cloud.",
    ),
    FlagCode.UNKNOWN_TONE_CURVE: Explanation(
        "The frames are not linear, and the stars did not show how.",
        "This station gives positions alone.",
        "Save raw frames, or turn off sharpening and noise reduction.",
    ),
    FlagCode.NO_ZERO_POINT: Explanation(
        "Too few unsaturated stars gave a zero point.",
        "This station gives positions alone.",
        "Ingest more frames of that night, from a time of clear sky.",
    ),
    FlagCode.GUIDED: Explanation(
        "The trail was too faint to find, until the other station said where to look.",
        "There is a small chance that it is noise.",
        f"{_SEE_SHEET}, and reject the detection if no trail shows.",
    ),
    FlagCode.TOO_SATURATED: Explanation(
        "Every camera was saturated at the peak.",
        "There is no magnitude and no mass.",
        "Add a track from a camera that was not saturated.",
    ),
    FlagCode.BEGIN_NOT_SEEN: Explanation(
        "It came into view already shining: past the frame's edge, out of cloud, or as an exposure began.",
        "The begin point is only where it was first seen, and there is no length and no mass.",
        "Add a track from a camera that saw it begin.",
    ),
    FlagCode.END_NOT_SEEN: Explanation(
        "It was lost while it still shone: at the frame's edge, in cloud, or in the glare of its own light.",
        "The end point is only where it was last seen, and there is no end speed, length or mass.",
        "Add a track from a camera that saw it end.",
    ),
    FlagCode.MISTIMED: Explanation(
        "This camera's own timing gives another speed than the other cameras' does.",
        "The speed is that of the others. If it is unclear which camera is wrong, the error covers both.",
        "Check its frame rate or its shutter, and whether it drops frames. `station set` takes the true rates.",
    ),
    FlagCode.RETIRED: Explanation(
        "An earlier version of sposhcat gave this flag, and the present one does not.",
        "The result is that version's.",
        "Run `sposhcat reduce`, which solves the event again.",
    ),
}


def flags_of(db: Connection, event_id: str) -> list[Row]:
    """Return an event's rows of `meteor_flags`, in the order in which `meteors.flags` lists them."""
    return fetch(
        db, "SELECT * EXCLUDE (event_id) FROM meteor_flags WHERE event_id = ? ORDER BY position, code", [event_id]
    )


def flag_lines(flags: list[Row]) -> list[str]:
    """Return a paragraph for each kind of flag: its words for every station, then its meaning, effect and remedy."""
    lines = []
    for code, own in grouped(flags, lambda flag: str(flag["code"])).items():
        explanation = EXPLANATIONS[FlagCode[code.upper()]]
        words = "; ".join(flag["words"] for flag in own)
        lines.append(f"{words}: {explanation.meaning} {explanation.effect} {explanation.remedy}")
    return lines


def placeholder_wording(flag: FlagCode) -> str:
    """Return a flag's wording with capitals for the parts that vary, as the manual and the help show it."""
    return flag.wording.format(station="STATION", value="X", retired_words="any other words")
