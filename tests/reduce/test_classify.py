import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sposhcat.catalogue.settings import defaults
from sposhcat.reduce.classify.records import Limits, Radiants
from sposhcat.reduce.classify.work import classify
from sposhcat.sky.ecliptic import from_sun_centred, to_sun_centred
from sposhcat.sky.showers import Shower


def classified(showers, *values):
    limits = Limits(**{key.split(".")[1]: value for key, value in defaults().items() if key.startswith("classify.")})
    found = classify(Radiants(*np.array(values, float)[:, None]), showers, limits)
    return {key: column[0] for key, column in vars(found).items()}


@given(
    st.sampled_from([0.0, 359.0, 1.0, 180.0]),
    st.floats(-80, 80),
    st.sampled_from([0.0, 358.0, 2.0, 140.0]),
    st.floats(-4, 4),
)
def test_a_member_follows_the_drift_across_zero(ra, dec, peak, later):
    shower, radiant = (
        Shower.usual("AAA", ra, dec, 40, peak),
        from_sun_centred(*to_sun_centred(ra, dec, peak), peak + later),
    )
    found = classified([shower], (peak + later) % 360, *radiant, 40, 0.1, 0.1, 0.1)
    assert found["auto_shower"] == "AAA" and found["shower_distance"] < 0.2
    assert classified([shower], (peak + 30) % 360, *radiant, 40, 0.1, 0.1, 0.1)["nearest_shower"] is None


def test_the_runner_up_and_the_meteors_own_errors():
    showers = [Shower.usual(code, 10, dec, 40, 100) for code, dec in (("FAR", 40), ("ONE", 20), ("TWO", 30))]
    sharp, rough = (classified(showers, 100, 10, 15, 40, error, error, 0.1) for error in (0.01, 1.5))
    assert (sharp["auto_shower"], sharp["nearest_shower"], sharp["runner_up"]) == (None, "ONE", "TWO")
    assert np.allclose([sharp["shower_distance"], sharp["runner_up_distance"]], [5, 15], atol=0.01)
    assert rough["auto_shower"] == "ONE"
    assert classified(showers, 100, 10, 20, 55, np.nan, np.nan, np.nan)["auto_shower"] is None
