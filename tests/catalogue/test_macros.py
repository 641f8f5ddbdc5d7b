import duckdb
import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sposhcat.sky.ecliptic import to_sun_centred


@pytest.fixture(scope="module")
def value(blank):
    """Through a plain client, which has only what the file holds."""
    with duckdb.connect(blank, read_only=True) as db:
        yield lambda name, *values: db.execute(f"SELECT {name}({', '.join('?' * len(values))})", values).fetchall()[0][
            0
        ]


# q, e, i, peri, node. The criteria are as the formulae of WMPL's Dcriteria module give them.
@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ((0.949, 0.95, 113.1, 150.4, 139.3), (0.9595, 0.9632, 113.45, 152.98, 139.38), (0.046189, 0.016332, 0.045315)),
        ((0.35, 0.8, 5.3, 116.6, 355.0), (0.336, 0.848, 11.8, 186.5, 10.0), (1.118279, 0.391635, 1.118378)),
        ((0.14, 0.89, 22.2, 322.2, 265.2), (0.98, 0.66, 171.2, 171.4, 83.3), (2.214524, 1.215595, 2.181975)),
    ],
)
def test_d_criteria(value, first, second, expected):
    for name, wanted in zip(("d_sh", "d_drummond", "d_jopek"), expected):
        assert value(name, *first, *second) == pytest.approx(wanted, abs=1e-6)
        assert value(name, *second, *first) == pytest.approx(wanted, abs=1e-6)
        assert value(name, *first, *first) == pytest.approx(0, abs=1e-7)
        assert value(name, None, *first[1:], *second) is None


@given(st.floats(-720, 720), st.floats(-89, 89), st.floats(0, 360), st.floats(-90, 90))
def test_angles(value, lon1, lat1, lon2, lat2):
    assert value("angular_separation", lon1, lat1, lon2, lat2) == pytest.approx(
        np.degrees(erfa.seps(*np.radians([lon1, lat1, lon2, lat2]))), abs=1e-5
    )
    assert 0 <= value("wrap360", lon1) < 360
    assert value("ecliptic_lat", lon1, lat1) == pytest.approx(to_sun_centred(lon1, lat1, 0)[1], abs=1e-5)
    assert value(
        "angle_diff", value("ecliptic_lon", lon1, lat1), float(to_sun_centred(lon1, lat1, 0)[0])
    ) == pytest.approx(0, abs=1e-5)


def test_differences_and_ranges_run_through_zero(value):
    assert (value("angle_diff", 1, 359), value("angle_diff", 359, 1), value("wrap360", -1e-20)) == (2, -2, 0)
    assert [value("angle_between", angle, 350, 10) for angle in (355, 5, 180)] == [True, True, False]
