import pytest

from sposhcat.catalogue.classifier import classifier_of
from sposhcat.catalogue.settings import read_settings
from sposhcat.reduce.in_memory import Reduction, load_blocks


def test_the_way_in_memory_gives_what_reduce_stores(night):
    first_block = "block = (SELECT min(block) FROM blocks)"
    with night.catalogue._store.read() as db:
        blocks = load_blocks(
            db, [name for (name,) in db.sql(f"SELECT unit FROM block_setups WHERE {first_block}").fetchall()]
        )
        settings, classifier = read_settings(db), classifier_of(db)
    stored = night.catalogue.sql(f"""
        SELECT m.*, members FROM meteors m JOIN (
            SELECT event_id, list_sort(list(observation_id)) AS members, max(block_of(start_utc)) AS block
            FROM event_members GROUP BY event_id
        ) USING (event_id) WHERE {first_block}
    """)
    reduction = Reduction(blocks, settings)
    events = {tuple(sorted(found.trail.detection_id for found in event)): event for event in reduction.events}
    assert len(stored) > 1
    for row in stored:
        reduced = reduction.reduce_event(events[tuple(row["members"])], classifier, {})
        assert (reduced.shower, reduced.trajectory["quality"]) == (row["shower"], row["quality"])
        for name in ("v_init_kms", "ra_app_deg", "dec_app_deg", "abs_mag", "v_init_err_kms"):
            assert reduced.trajectory[name] == pytest.approx(row[name], rel=1e-4)
