CREATE TABLE corrections ( -- Curated. What a person has corrected of the trails and the pairing. Of two rows that draw the same trail or link the same two observations, the later holds.
    correction_id VARCHAR PRIMARY KEY, -- Correction
    kind VARCHAR NOT NULL CHECK (kind IN ('add', 'ends', 'join', 'split', 'exclude', 'pair', 'unpair')), -- add, ends, join, split, exclude, pair or unpair
    observation_id VARCHAR NOT NULL, -- The detection or track that it is about
    other_id VARCHAR, -- The one that it is joined or paired with, or parted from
    frame_id VARCHAR, -- The detection's frame; NULL for a track
    x1_px DOUBLE, -- Column of one end of the trail as it was drawn, or of the stretch that is left out [pix]
    y1_px DOUBLE, -- Its row [pix]
    x2_px DOUBLE, -- Column of the other end [pix]
    y2_px DOUBLE, -- Its row [pix]
    first_point INTEGER, -- First of the points that are left out, counted from 1
    last_point INTEGER, -- The last of them
    whole_station BOOLEAN NOT NULL, -- Whether all that the observation's station saw is left out of the event
    made_utc TIMESTAMP NOT NULL, -- When it was made [UTC]
    summary VARCHAR NOT NULL -- What it does, in words
);

ALTER TABLE direct_trails ADD COLUMN by_hand VARCHAR; -- added if a person drew it where the detector finds nothing, and moved if it stands in for a trail of the detector's
ALTER TABLE guided_trails ADD COLUMN by_hand VARCHAR; -- Always NULL
ALTER TABLE events ADD COLUMN correction_ids VARCHAR[]; -- The corrections that it rests on
ALTER TABLE events ADD COLUMN found_by_hand BOOLEAN; -- Whether it would not have been found without a person's correction or verdict

COMMENT ON COLUMN changes.kind IS 'set-up, setting, shower, observing time, campaign, review, correction, ingest, import, removal, merge, sql, purge, undo or redo';
