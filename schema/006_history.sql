CREATE TABLE changes ( -- Curated. Every change that a person made, and every undo. The view history says which are in force.
    change_id INTEGER PRIMARY KEY, -- Running number in this catalogue
    time_utc TIMESTAMP NOT NULL, -- When it was made [UTC]
    author VARCHAR NOT NULL, -- Who made it: $SPOSHCAT_AUTHOR, or else the user and the machine
    kind VARCHAR NOT NULL, -- set-up, setting, shower, observing time, campaign, review, ingest, import, removal, merge, sql, purge, undo or redo
    summary VARCHAR NOT NULL, -- What it changed, in words
    command VARCHAR, -- The command line that made it
    values_before VARCHAR, -- The curated rows that it replaced, as JSON by table
    values_after VARCHAR, -- The curated rows that it wrote, as JSON by table
    stations VARCHAR[], -- The stations whose set-ups, frames or tracks it touched
    undoes INTEGER, -- For an undo or a redo, the change that it took back or made again
    merged_by INTEGER, -- For a change that was made in another catalogue, the merge that brought it here
    is_purged BOOLEAN -- Whether the rows that it took out have been deleted for good
);

CREATE TABLE changed_keys ( -- Curated. The frames, tracks, imported meteors, bodies and stars that each change put in or took out.
    change_id INTEGER NOT NULL, -- Change
    table_name VARCHAR NOT NULL, -- Table of the row
    key VARCHAR NOT NULL, -- The row's id
    is_removed BOOLEAN NOT NULL -- True if the row now lies in the schema removed, and false if it is in its table
);

CREATE SCHEMA IF NOT EXISTS removed;

CREATE TABLE campaigns ( -- Curated. Named spans of nights, which never overlap.
    name VARCHAR PRIMARY KEY, -- Name
    first_night DATE NOT NULL, -- Date on which the first night began
    last_night DATE NOT NULL -- Date on which the last night began
);

ALTER TABLE reviews ADD COLUMN change_id INTEGER; -- The change that made it
ALTER TABLE reviews ADD COLUMN solution DOUBLE[]; -- An accepted event's geocentric radiant and speed, apparent radiant, magnitude and two heights then, each followed by its error
COMMENT ON COLUMN reviews.target_id IS 'Event or detection; for a note also night/DATE, station/NAME or night/DATE/NAME';

-- Earlier formats kept no history but their reviews.
INSERT INTO changes BY NAME
SELECT
    review_id AS change_id, made_utc AS time_utc, 'unknown' AS author, 'review' AS kind,
    concat(target_id, ': ', field, ' ', CASE WHEN value IS NULL THEN 'withdrawn' WHEN value = '' THEN 'sporadic' ELSE value END) AS summary,
    to_json({reviews: [{target_id: target_id, field: field, value: value}]})::VARCHAR AS values_after
FROM reviews;
INSERT INTO changes BY NAME
SELECT
    (SELECT max(review_id) FROM reviews) + row_number() OVER (ORDER BY review_id) AS change_id,
    time_utc, author, 'undo' AS kind, 'undid: ' || summary AS summary, review_id AS undoes
FROM reviews JOIN changes c ON c.change_id = review_id WHERE undone;
UPDATE reviews SET change_id = review_id;
UPDATE reviews SET solution = [
    ra_geo_deg, ra_geo_err_deg, dec_geo_deg, dec_geo_err_deg, v_geo_kms, v_geo_err_kms, ra_app_deg, ra_app_err_deg, dec_app_deg,
    dec_app_err_deg, abs_mag, abs_mag_err, begin_height_km, begin_height_err_km, end_height_km, end_height_err_km
]
FROM trajectories LEFT JOIN orbits USING (event_id) WHERE event_id = target_id AND field = 'verdict' AND value = 'accepted';

ALTER TABLE runs ADD COLUMN n_added INTEGER; -- Number of events that it added; NULL if it did not finish
ALTER TABLE runs ADD COLUMN n_removed INTEGER; -- Number of earlier events that it removed
ALTER TABLE runs ADD COLUMN n_moved INTEGER; -- Number of earlier events that it moved by over a hundredth of their errors
ALTER TABLE runs ADD COLUMN n_moved_far INTEGER; -- Number of those that moved by more than their errors
ALTER TABLE runs ADD COLUMN n_reclassed INTEGER; -- Number of earlier events whose quality or shower it changed
ALTER TABLE runs ADD COLUMN largest_shift_sigma DOUBLE; -- The largest of those moves, in the earlier errors
ALTER TABLE runs ADD COLUMN most_moved_event_id VARCHAR; -- The event that made it

ALTER TABLE frames ADD COLUMN zero_tail_bytes BIGINT; -- Length of the run of zero bytes that ends the file, by which an unfinished copy is known later [byte]
ALTER TABLE tracks ADD COLUMN stated_site DOUBLE[]; -- The site as its file states it: latitude and longitude in degrees, and height above the ellipsoid in metres

ALTER TABLE night_tallies ADD COLUMN hours DOUBLE; -- Time that its frames or its stated observing times cover [h]
ALTER TABLE night_tallies ADD COLUMN double_hours DOUBLE; -- The part of that in which a station at another site observed too [h]
ALTER TABLE night_tallies ADD COLUMN gaps BIGINT; -- Number of breaks in its frames
ALTER TABLE night_tallies ADD COLUMN gap_hours DOUBLE; -- Their length together [h]
ALTER TABLE night_tallies ADD COLUMN longest_gap_from_utc TIMESTAMP; -- Start of the longest [UTC]
ALTER TABLE night_tallies ADD COLUMN longest_gap_until_utc TIMESTAMP; -- Its end [UTC]
ALTER TABLE night_tallies ADD COLUMN missed_hours DOUBLE; -- Time in which a station at another site observed, and this one did not [h]
UPDATE settled_days SET inputs = NULL;

ALTER TABLE work ADD COLUMN result_digest VARCHAR; -- Hash of what it gave, which later stages are stamped with
ALTER TABLE work ADD COLUMN computed_until_utc TIMESTAMP; -- End of the data that its stored rows were computed from [UTC]

CREATE TABLE open_nights ( -- Derived. Nights that frames were still being added to, and whose results are provisional until a whole reduction.
    night DATE PRIMARY KEY -- Date on which the night began
);
