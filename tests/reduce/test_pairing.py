"""What a second station adds: which trail is whose partner, and what the parallax says of it."""

from dataclasses import replace

import numpy as np
import pytest
from cutouts import Camera, meteor, seen
from support import NORTH, SOUTH

from sposhcat.catalogue.settings import defaults
from sposhcat.reduce.measure.records import Judgement
from sposhcat.reduce.pair.records import EarlierSearches
from sposhcat.reduce.pair.sightings import chained, is_seamless, sighting_of
from sposhcat.reduce.pair.stage import PAIR
from sposhcat.reduce.pair.work import pair_cluster
from sposhcat.sky.earth import geodetic


def sighted(true, name, p_meteor=(0.99, 0.99), kinds=("meteor", "meteor")):
    """Both stations' detections, with counts that follow the meteor's light over the square of its range."""
    found = []
    for detection, p, kind in zip(seen(true, Camera(NORTH), Camera(SOUTH)), p_meteor, kinds):
        station = NORTH if detection.station == NORTH.name else SOUTH
        emitted = true.emitted(50)
        flux_dn = station.observe_places(emitted.position_ecef_km)[1] @ emitted.light_s
        judgement = Judgement(kind, p_meteor=p)
        found.append(replace(detection, detection_id=f"{name} {station.name}", judgement=judgement, flux_dn=flux_dn))
    return found


def paired(detections):
    given = PAIR.input_from(
        defaults(), members=[found.detection_id for found in detections if found.is_possible], detections=detections,
        tracks=[], stations=[], rejected=set(), corrections=[], earlier=EarlierSearches([], []),
    )  # fmt: skip
    return pair_cluster(given).result


def partners(result):
    return sorted(sorted(member.observation_id for member in event.members) for event in result.events)


def test_two_uncertain_trails_that_meet_at_a_meteors_height_are_a_sure_meteor():
    result = paired(sighted(meteor(), "a", (0.3, 0.3), ("other", "other")))
    assert partners(result) == [["a north", "a south"]]
    assert all(row.p_meteor > 0.9 and 90 < row.height_km < 106 and not row.is_satellite for row in result.evidence)
    assert paired(sighted(meteor(), "a", (0.03, 0.03), ("other", "other"))).events == []


@pytest.mark.parametrize("other", [(0.9, "meteor"), (0.0, "satellite")])
@pytest.mark.parametrize("az_deg", [0, 60, 150])
def test_a_flare_that_both_stations_see_550_km_up_is_a_satellite(other, az_deg):
    flare = meteor(speed_kms=7.6, duration_s=1.9, abs_mag=-5, az_deg=az_deg, alt_deg=0, place=(38.0, 23.0, 550))
    result = paired(sighted(flare, "a", (0.9, other[0]), ("meteor", other[1])))
    row = next(row for row in result.evidence if row.detection_id == "a north")
    assert result.events == [] and row.is_satellite and row.p_meteor < 0.05
    assert row.height_km == pytest.approx(550, rel=0.15)


def test_a_verdict_outranks_the_parallax_and_a_slow_meteor_is_no_flare():
    flare = meteor(speed_kms=7.6, duration_s=1.9, abs_mag=-5, alt_deg=0, place=(38.0, 23.0, 550))
    assert paired([replace(found, verdict="accepted") for found in sighted(flare, "a")]).evidence == []
    assert len(paired(sighted(meteor(speed_kms=12, duration_s=0.3), "a")).events) == 1


def test_meteors_that_fall_side_by_side_keep_their_own_partners():
    """They lie in one plane with both stations, where geometry alone fits either partner at some height."""
    steps = np.subtract([SOUTH.lat_deg, SOUTH.lon_deg], [NORTH.lat_deg, NORTH.lon_deg])
    detections = []
    for name, along, height_km, mag in (("a", 0.0, 106, -1.0), ("b", 0.08, 106, -3.5), ("c", 0.16, 106, -2.2)):
        lat_deg, lon_deg = np.array([37.5, 22.75]) + along * steps
        detections += sighted(meteor(abs_mag=mag, place=(lat_deg, lon_deg, height_km)), name)
    assert partners(paired(detections)) == [[f"{name} north", f"{name} south"] for name in "abc"]


def test_a_meteor_that_runs_into_the_next_frame_is_not_parted_to_pair_with_a_neighbour():
    first, last = (
        meteor(start_s, duration_s=0.3, place=place)
        for start_s, place in ((0.5, None), (2.5, geodetic(meteor().places_km(np.array([0.3]))[0])))
    )
    pieces = [replace(sighted(true, name)[0], frame_id=name) for true, name in ((first, "a"), (last, "b"))]
    (chain,) = chained([sighting_of(piece) for piece in pieces])
    assert is_seamless(chain)
    assert not is_seamless(chained([sighting_of(replace(piece, frame_id="a")) for piece in pieces])[0])
