"""The work of the measure stage: what each trail is, and where it lies on the sky."""

import numpy as np
from scipy import ndimage

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.rows import Row
from sposhcat.reduce.core.stage import Outcome
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.patch import Patch
from sposhcat.reduce.detect.trace import Profile
from sposhcat.reduce.detect.windows import ASSUMED_FIELD_DEG
from sposhcat.reduce.measure.dimming import dimming_mag
from sposhcat.reduce.measure.kinds import NO_METEOR, Looks, kind_in_video, kind_of, video_speed_deg_s
from sposhcat.reduce.measure.known_stars import without_stars
from sposhcat.reduce.measure.movers import Neighbours
from sposhcat.sky.earth import Site
from sposhcat.sky.vectors import Array, az_alt_from_enu, great_circle, separation_deg

KNOT_EVERY_PX = 30


def measure_block(unit: Row) -> Outcome:
    site, others, trails = (
        Site.from_row(unit),
        Neighbours.of(unit["trails"]),
        [row for row in unit["trails"] if row["cutout"]],
    )
    held = [Calibration.covering(unit["calibrations"], row["station"], row["frame_start_utc"], site) for row in trails]
    rows = [
        measure_trail(row, calibration, bool(unit["shutter_rpm"]), others) for row, calibration in zip(trails, held)
    ]
    for name, calibration in {c.row["calibration_id"]: c for c in held if c}.items():
        own = [number for number, row in enumerate(rows) if row["calibration_id"] == name]
        for number, ends in zip(own, ends_on_sky([trails[number] for number in own], calibration)):
            rows[number] |= ends
    return Outcome({"measurements": rows})


def ends_on_sky(trails: list[Row], calibration: Calibration) -> list[Row]:
    """Of every trail, since a person may yet say that it is a meteor."""
    enu = calibration.enu_of(np.array([[[row["x1_px"], row["y1_px"]], [row["x2_px"], row["y2_px"]]] for row in trails]))
    (az_deg, alt_deg), length_deg = az_alt_from_enu(enu), separation_deg(enu[:, 0], enu[:, 1])
    table, names = (
        np.column_stack([az_deg, alt_deg, length_deg]),
        ("az1_deg", "az2_deg", "alt1_deg", "alt2_deg", "length_deg"),
    )
    return [dict(zip(names, row)) if np.isfinite(row).all() else {} for row in table]


def measure_trail(trail: Row, calibration: Calibration | None, chopped: bool, others: Neighbours | None) -> Row:
    """A row of `measurements`, but for the ends. With no others to link it to, a still is taken for a meteor."""
    row = {"detection_id": trail["detection_id"], "calibration_id": calibration and calibration.row["calibration_id"]}
    if others and trail["shape"] in ("sharp", "diffuse", "still"):
        return row | {"kind": "other", "reason": NO_METEOR[trail["shape"]]}
    (patch, extras), line = Patch.unpacked(trail["cutout"]), Line.from_row(trail)
    starless = calibration and "holds_stars" in extras and _starless(patch, trail, calibration)
    profile = Profile(starless or patch, line, max(trail["sigma_px"], 0.6))
    span = profile.between(0, line.length)
    light = (profile.moments[0] / profile.weight * np.sqrt(2 * np.pi) * profile.sigma_px)[span]
    px_per_deg = np.radians(calibration.camera.focal_px) if calibration else extras["frame_size"][0] / ASSUMED_FIELD_DEG
    width = trail["sigma_px"] / float(calibration.psf_sigma_px(line.middle)) if calibration else 1.0
    flashes, spread_snr = _flashes(light, profile, span), _spread_snr(profile, span)
    looks = Looks(px_per_deg, width, flashes, spread_snr, "holds_stars" in extras, extras["frame_size"])
    kind, reason = "meteor", None
    if trail.get("pick_frame"):
        row["speed_deg_s"], (kind, reason) = video_speed_deg_s(trail, px_per_deg), kind_in_video(trail, looks)
    elif others:
        kind, reason = kind_of(trail, others, looks)
    row |= {"kind": kind, "reason": reason, "flux_dn": light.sum(), "profile_dn": light}
    if kind != "meteor":
        return row
    row |= (_breaks(light, trail["snr"]) if chopped else {}) | (
        _circle(line, profile, span, calibration) if calibration else {}
    )
    if calibration and "surroundings" in extras:
        row["dimming_mag"] = dimming_mag(extras, calibration, trail["frame_start_utc"], trail["exposure_s"])
    return row


def _starless(patch: Patch, trail: Row, calibration: Calibration) -> Patch:
    return without_stars(
        patch.linearised(calibration.response), calibration, trail["frame_start_utc"], trail["exposure_s"]
    )


def _spread_snr(profile: Profile, span: slice) -> float:
    """Without its few brightest knots: any two hot pixels lie on a line, and a long line meets more."""
    light, weight, along = profile.moments[0, span].copy(), profile.weight[span].copy(), profile.along[span]
    for _ in range(2 + len(along) // KNOT_EVERY_PX):
        knot = np.abs(along - along[(light / np.sqrt(weight)).argmax()]) < 1 + 1.5 * profile.sigma_px
        light[knot], weight[knot] = 0, 1e-30
    return float(light.sum() / np.sqrt(weight.sum()))


def _flashes(light: Array, profile: Profile, span: slice) -> bool:
    """A strobe leaves a dot far brighter than the trail a few pixels to either side."""
    reach = int(3 * profile.sigma_px + 1)
    beside = np.maximum(np.roll(light, reach), np.roll(light, -reach))
    significant = profile.moments[0, span] / np.sqrt(profile.weight[span]) > 8
    return len(light) > 4 * reach and bool(np.any(significant & (light > 4 * np.maximum(beside, np.median(light)))))


def _breaks(light: Array, snr: float) -> Row:
    """From the strongest period in the profile. The lens and the perspective stretch it, so it is only a mean."""
    ripple = light - ndimage.gaussian_filter1d(light, max(len(light) / 6, 2), mode="constant")
    power = np.abs(np.fft.rfft(ripple, 8 * len(light)))
    cycles = np.arange(len(power)) / 8
    best = int(np.argmax(power * (cycles >= 1.5)))
    depth = power[best] / max(light.sum(), 1e-30)
    if len(light) < 8 or depth < max(0.15, 3.5 / snr):
        return {}
    return {"break_spacing_px": len(light) / cycles[best], "n_breaks": int(cycles[best])}


def _circle(line: Line, profile: Profile, span: slice, calibration: Calibration) -> Row:
    """The great circle through the ridge, with each pixel of length weighted by how well its light places it."""
    light, weight = ndimage.uniform_filter1d(np.array([profile.moments[0], profile.weight]), 3)[:, span]
    information = np.maximum(light, 0) ** 2 / np.maximum(weight, 1e-30) / (2 * profile.sigma_px**2)
    offset = 2 * ndimage.uniform_filter1d(profile.moments[1], 3)[span] / np.where(light > 0, light, np.inf)
    ridge = line.at(profile.along[span], np.clip(offset, -2 * profile.sigma_px, 2 * profile.sigma_px))
    enu = calibration.enu_of(ridge)
    if not np.isfinite(enu).all():
        return {}
    floor_px = 0.02 * np.sqrt(len(ridge)) + calibration.row["systematic_px"]
    pole, covariance = great_circle(enu, calibration.camera.focal_px**2 / (1 / (information + 1e-6) + floor_px**2))
    return {"pole_enu": pole, "pole_covariance": covariance}
