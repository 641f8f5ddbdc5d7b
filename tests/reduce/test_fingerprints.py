"""A stamp stands for what its loader reads. If an input changes, so must the fingerprint."""

from datetime import timedelta

import numpy as np
import pytest
from PIL import Image
from support import SHORT_SCENE, one

from sposhcat.catalogue.records import digest
from sposhcat.catalogue.settings import SETTINGS, read_settings
from sposhcat.reduce.core.planning import chosen_tasks, load_inputs
from sposhcat.reduce.pipeline import STAGES


@pytest.fixture(scope="module")
def night(short_night):
    return short_night


def inputs(catalogue):
    found = {}
    with catalogue._store.read() as db:
        for stage in STAGES:
            names = [name for (name,) in db.execute("SELECT unit FROM work WHERE stage = ?", [stage.name]).fetchall()]
            plans = chosen_tasks(db, stage, read_settings(db), names)
            stamped = [name for name, source in stage.sources.items() if source.stamp != "NULL"]
            for plan, given in zip(plans, load_inputs(db, stage, plans)):
                values = {name: getattr(given, name) for name in stamped}
                found[stage.name, plan.task.name] = plan.fingerprint, {n: digest(v) for n, v in values.items()}
    return found


def masked(catalogue):
    Image.fromarray(np.uint8(255 * (np.indices((640, 640))[0] > 90))).save("mask.png")
    catalogue.set_station("north", mask="mask.png")


def rejected(catalogue):
    catalogue.review(one(catalogue, "SELECT min(observation_id) FROM event_members"), "verdict", "rejected")


def corrected(catalogue):
    trail = catalogue.sql("FROM detections WHERE event_id IS NOT NULL ORDER BY length_deg DESC")[0]
    catalogue.correct_exclude(trail["event_id"], trail["detection_id"], (1, 9))
    catalogue.correct_split(trail["detection_id"], [(trail[f"{a}1_px"] + trail[f"{a}2_px"]) / 2 for a in "xy"])


CHANGES = {
    "correction": corrected,
    "site": lambda c: c.set_station("north", height_m=1700, lat_deg=37.651),
    "shutter": lambda c: c.set_station("south", shutter_rpm=255, shutter_open_share=0.45),
    "saturation": lambda c: c.set_station("north", saturation_dn=3000),
    "clock": lambda c: c.set_station("south", since=SHORT_SCENE.start_utc + timedelta(seconds=18), clock_offset_s=0.4),
    "mask": masked,
    "verdict": rejected,
    "early settings": lambda c: c.configure({"calibrate.min_matched_share": 0.3, "detect.threshold_snr": 30}),
    "late settings": lambda c: c.configure({"light.meteor_v_i": 0.2, "pair.guided_threshold_snr": 5}),
}


@pytest.fixture(scope="module")
def at_first(night):
    return inputs(night.catalogue)


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_input_is_a_changed_fingerprint(change, reduced, at_first):
    CHANGES[change](reduced)
    reduced.reduce(jobs=1)
    now = inputs(reduced)
    changed = [key for key in now.keys() & at_first.keys() if now[key][1] != at_first[key][1]]
    assert changed
    assert [key for key in changed if now[key][0] == at_first[key][0]] == []
    assert reduced.reduce(jobs=1) == []


def test_every_setting_is_in_a_fingerprint():
    stamps = " ".join(source.stamp for stage in STAGES for source in stage.sources.values())
    unused = [key for key in SETTINGS if not key.startswith("flux.") and key.replace(".", "_") not in stamps]
    assert unused == []


def test_no_two_stages_share_a_table():
    tables = [table for stage in STAGES for table in stage.tables]
    assert len(tables) == len(set(tables))
