"""Every flag fires on a meteor that deserves it, and none on a sound one."""

from dataclasses import replace

import numpy as np
import pytest
from cutouts import Camera, meteor, seen, solved, track
from scipy import ndimage
from support import NORTH, SOUTH, bloomed, gmn_text, one

from sposhcat.report.flags import EXPLANATIONS
from sposhcat.schema.flags import FlagCode
from sposhcat.sky.vectors import norm, unit

SOUND = meteor()
BRIGHT = meteor(abs_mag=-7)


def codes(result):
    return {(flag.code, flag.station) for flag in result.quality.flags}


def along_the_baseline(tilt, **more):
    """With no tilt it flies in the plane that holds both stations."""
    start = meteor(place=(37.35, 22.53, 105), **more)
    to_north, to_south = (unit(station.site.ecef_km - start.position_km) for station in (NORTH, SOUTH))
    heading = unit(unit(to_north - to_south) + 0.4 * (to_north + to_south) + tilt * unit(np.cross(to_north, to_south)))
    return replace(start, velocity_kms=40 * heading)


def with_edge(kept_px):
    """The northern camera, with its frame moved so that the edge leaves so much of the trail."""
    begin_px, end_px = NORTH.observe_places(SOUND.ends_km)[0]
    edge_px = begin_px + kept_px * unit(end_px - begin_px)
    axis = int(np.abs(end_px - begin_px).argmax())
    shift_px = (NORTH.width_px - 1) * (end_px[axis] > begin_px[axis]) - edge_px[axis]
    name = ("centre_dx_px", "centre_dy_px")[axis]
    return Camera(replace(NORTH, **{name: getattr(NORTH, name) + shift_px}))


def north_marked(**fields):
    north, south = seen(SOUND)
    return solved([replace(north, **fields), south])


def in_two_pieces(image):
    return image + ndimage.shift(image, (2.5, 2.5), order=1) + ndimage.shift(image, (2.5, -2.5), order=1)


def fireball_tracks():
    rng = np.random.default_rng(0)
    return solved(tracks=[track(SOUND, NORTH, rng, mag=[-5.0] * 15), track(SOUND, SOUTH, rng)])


def mistimed_tracks():
    north, south = (track(SOUND, station, np.random.default_rng(0)) for station in (NORTH, SOUTH))
    return solved(tracks=[replace(north, time_s=north.time_s * 25 / 30), south])


def with_magnitudes(*ends_mag):
    rng, mag = np.random.default_rng(0), np.linspace(*ends_mag, 15).tolist()
    return solved(tracks=[track(SOUND, station, rng, mag=mag) for station in (NORTH, SOUTH)])


def blinded():
    blind = {"full_dn": 4095, "spoil": bloomed}
    return solved(seen(BRIGHT, Camera(NORTH, **blind), Camera(SOUTH, **blind)))


OF_THE_FIT = {
    (FlagCode.LOW_CONVERGENCE, None): lambda: solved(seen(along_the_baseline(0.2))),
    (FlagCode.PLANES_COINCIDE, None): lambda: solved(seen(along_the_baseline(0.002, abs_mag=1.5, duration_s=0.4))),
    (FlagCode.NO_BREAKS, None): lambda: solved(seen(SOUND, south=Camera(SOUTH, is_turning=False))),
    (FlagCode.NO_SHUTTER, None): lambda: solved(seen(SOUND, south=Camera(replace(SOUTH, shutter_rpm=0)))),
    (FlagCode.TOO_FAST, None): lambda: solved(seen(meteor(speed_kms=85, abs_mag=-4))),
    (FlagCode.STUB_AT_EDGE, "north"): lambda: solved(seen(SOUND, with_edge(30))),
    (FlagCode.CUT_BY_EDGE, "north"): lambda: solved(seen(SOUND, with_edge(55))),
    (FlagCode.POINTING_LOST, "north"): lambda: north_marked(stars_lost=True),
    (FlagCode.POOR_FIT, None): lambda: solved(seen(meteor(abs_mag=-4), Camera(NORTH, spoil=in_two_pieces))),
    (FlagCode.NEARLY_LEVEL, None): lambda: solved(seen(meteor(alt_deg=1))),
    (FlagCode.UNUSUAL_HEIGHT, None): lambda: solved(seen(meteor(abs_mag=-4, place=(37.5, 22.75, 190)))),
    (FlagCode.ROUGH_SPEED, None): lambda: solved(seen(meteor(speed_kms=12.5, duration_s=0.35, abs_mag=0))),
    (FlagCode.FEW_BREAKS, None): lambda: solved(seen(meteor(speed_kms=60, duration_s=0.3, abs_mag=-3))),
    (FlagCode.LARGE_ERRORS, None): lambda: solved(seen(meteor(speed_kms=20, duration_s=0.35, abs_mag=1))),
    (FlagCode.MAGNITUDES_DIFFER, None): lambda: solved(seen(SOUND, Camera(NORTH, spoil=lambda image: image / 2.5))),
    (FlagCode.SATURATED_TRACK, "north"): fireball_tracks,
    (FlagCode.SATURATED, "north"): lambda: solved(seen(meteor(abs_mag=-5), Camera(NORTH, full_dn=4095))),
    (FlagCode.BLOOMED, "north"): lambda: solved(seen(BRIGHT, Camera(NORTH, full_dn=4095, spoil=bloomed))),
    (FlagCode.TOO_SATURATED, None): blinded,
    (FlagCode.BEGIN_NOT_SEEN, None): lambda: with_magnitudes(-1, 3),
    (FlagCode.END_NOT_SEEN, None): lambda: with_magnitudes(3, -1),
    (FlagCode.MISTIMED, "north"): mistimed_tracks,
    (FlagCode.CLOUD, "north"): lambda: north_marked(dimming_mag=0.5),
    (FlagCode.GUIDED, "north"): lambda: north_marked(guided=True),
    (FlagCode.NO_ZERO_POINT, "north"): lambda: solved(seen(SOUND, Camera(NORTH, calibration=(("zero_points", ()),)))),
    (FlagCode.UNKNOWN_TONE_CURVE, "north"): lambda: solved(
        seen(SOUND, Camera(NORTH, calibration=(("zero_points", ()), ("measured_response", None))))
    ),
}
OF_THE_CATALOGUE = {
    FlagCode.NO_TRAJECTORY: "DELETE FROM trajectories; DELETE FROM trajectory_flags",
    **{
        FlagCode[f"WRONG_{cause.upper()}"]: (
            f"INSERT INTO findings SELECT '2016-12-31', 'south', '{cause}', 'why', list(event_id) FROM events"
        )
        for cause in ("shutter", "site", "clock")
    },
}
"""test_field.py makes the check of a night give each of these findings."""
OF_AN_IMPORT = {
    FlagCode.LOW_CONVERGENCE: "convergence_deg = 4",
    FlagCode.TOO_FAST: "v_geo_kms = 90",
    FlagCode.IMPOSSIBLE_ORBIT: "q_au = 1.4",
    FlagCode.UNUSUAL_HEIGHT: "begin_height_km = 400",
    FlagCode.WRONG_SOLAR_LONGITUDE: "sol_lon_deg = 170",
    FlagCode.IMPOSSIBLE_MAGNITUDE: "abs_mag = -15",
}


def test_every_flag_has_a_case_and_an_explanation():
    # The first has a test of its own below, and only a migration gives the second (test_formats.py).
    others = FlagCode.AMBIGUOUS_SPEED, FlagCode.RETIRED
    assert {*(code for code, _ in OF_THE_FIT), *OF_THE_CATALOGUE, *OF_AN_IMPORT, *others} == set(FlagCode)
    assert set(EXPLANATIONS) == set(FlagCode)


def test_a_sound_meteor_has_no_flag():
    result = solved(seen(SOUND))
    assert (result.quality.flags, result.quality.quality) == ([], "good")
    assert result.trajectory.speeds.v_init_kms == pytest.approx(norm(SOUND.velocity_kms), abs=0.4)
    assert result.trajectory.brightness.abs_mag == pytest.approx(SOUND.abs_mag, abs=0.1)


@pytest.mark.parametrize(("code", "station"), OF_THE_FIT, ids=[code.code for code, _ in OF_THE_FIT])
def test_the_fit_raises(code, station):
    result = OF_THE_FIT[code, station]()
    assert (code, station) in codes(result)
    assert result.quality.quality in (code.quality, "poor")


def test_the_difference_of_the_magnitudes_is_stored_with_its_flag():
    (flag,) = OF_THE_FIT[FlagCode.MAGNITUDES_DIFFER, None]().quality.flags
    assert flag.value == pytest.approx(2.5 * np.log10(2.5), abs=0.1)


def test_a_faint_trail_of_two_dashes_can_have_an_ambiguous_speed():
    """Whether it does depends on the noise, so the same meteor is drawn until it has."""
    results = (solved(seen(meteor(speed_kms=40, duration_s=0.25, abs_mag=0.5), seed=seed)) for seed in range(30))
    result = next(result for result in results if (FlagCode.AMBIGUOUS_SPEED, None) in codes(result))
    (other_kms,) = (flag.value for flag in result.quality.flags if flag.code is FlagCode.AMBIGUOUS_SPEED)
    speeds = result.trajectory.speeds
    assert result.quality.quality == "poor" and abs(other_kms / speeds.v_avg_kms - 1) > 0.04
    assert speeds.v_avg_kms == pytest.approx(40, abs=3 * speeds.v_avg_err_kms)


@pytest.mark.parametrize("code", OF_THE_CATALOGUE, ids=lambda code: code.code)
def test_the_catalogue_raises(code, reduced):
    with reduced._store.write() as db:
        db.execute(OF_THE_CATALOGUE[code])
    rows = reduced.sql("FROM meteors JOIN meteor_flags USING (event_id) WHERE code = ?", [code.code])
    assert len(rows) == one(reduced, "SELECT count(*) FROM events") > 0
    assert {(row["flags"].split("; ")[0], row["quality"]) for row in rows} == {(code.wording, "poor")}


def test_an_import_raises(empty, tmp_path):
    (tmp_path / "gmn.txt").write_text(gmn_text(10), newline="")
    empty.import_orbits("gmn.txt")
    with empty._store.write() as db:
        for number, change in enumerate(OF_AN_IMPORT.values()):
            db.execute(f"UPDATE imported_meteors SET {change} WHERE published_id = 'id{number}'")
    query = """
        SELECT code, flags, meteors.quality FROM meteor_flags JOIN meteors USING (event_id) ORDER BY time_utc::TIME
    """
    expected = [(c.code, c.wording, "fair" if c is FlagCode.IMPOSSIBLE_MAGNITUDE else "poor") for c in OF_AN_IMPORT]
    assert [tuple(row.values()) for row in empty.sql(query)] == expected
