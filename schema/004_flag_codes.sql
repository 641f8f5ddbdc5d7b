CREATE TABLE trajectory_flags ( -- Derived. What limits each fitted trajectory, as codes. The view meteor_flags has every flag.
    event_id VARCHAR NOT NULL, -- Event that the flag is on
    unit VARCHAR NOT NULL, -- Unit of work that made the row
    position INTEGER NOT NULL, -- Its place among the event's flags, from 1
    code VARCHAR NOT NULL, -- The flag's code, as in flag_codes
    station VARCHAR, -- Station that the flag is about, if it is about one
    value DOUBLE, -- The other speed of ambiguous_speed in km/s, or the difference of magnitudes_differ in mag
    retired_words VARCHAR -- The words of a flag that an earlier version gave and that has no code
);

-- Formats 1 to 3 stored only the words. The longest pattern that fits is the right one.
INSERT INTO trajectory_flags
SELECT
    event_id, unit, position, coalesce(code, 'retired'),
    CASE WHEN contains(pattern, '(.+)') THEN regexp_extract(words, '^' || pattern || '$', 1) END,
    CASE WHEN contains(pattern, '[0-9]') THEN regexp_extract(words, pattern, 1)::DOUBLE END,
    CASE WHEN code IS NULL THEN words END
FROM (
    SELECT event_id, unit, unnest(parts) AS words, generate_subscripts(parts, 1) AS position
    FROM (SELECT event_id, unit, string_split(flags, '; ') AS parts FROM trajectories WHERE flags != '')
)
LEFT JOIN (VALUES
    ('low_convergence', 'low convergence'),
    ('planes_coincide', 'no speed: the stations'' planes nearly coincide'),
    ('no_breaks', 'no speed: the trail shows no breaks'),
    ('no_shutter', 'no speed: no station has a shutter'),
    ('too_fast', 'faster than any body of the solar system'),
    ('stub_at_edge', 'only a stub at the frame''s edge at (.+)'),
    ('ambiguous_speed', 'ambiguous speed: ([0-9]+[.][0-9]) km/s fits too'),
    ('pointing_lost', 'the stars of its frame do not fit the calibration at (.+)'),
    ('poor_fit', 'poor fit'),
    ('nearly_level', 'nearly level, so it may have flown the other way'),
    ('unusual_height', 'unusual height'),
    ('few_breaks', 'few breaks'),
    ('large_errors', 'large errors'),
    ('magnitudes_differ', 'stations differ by ([0-9]+[.][0-9]) mag, as under cloud'),
    ('saturated_track', 'saturated at (.+), whose magnitudes are too faint'),
    ('saturated', 'saturated at (.+)'),
    ('bloomed', 'bloomed, so fitted as points at (.+)'),
    ('cut_by_edge', 'cut by the frame''s edge at (.+)'),
    ('cloud', 'dimmed or cut by cloud at (.+)'),
    ('unknown_tone_curve', 'no magnitudes: the stars could not measure the tone curve at (.+)'),
    ('no_zero_point', 'no photometric calibration at (.+)'),
    ('guided', 'found only by the guided search at (.+)'),
    ('too_saturated', 'no magnitude: too saturated')
) AS known(code, pattern) ON regexp_full_match(words, pattern)
QUALIFY row_number() OVER (PARTITION BY event_id, position ORDER BY length(pattern) DESC) = 1
ORDER BY event_id, position;

ALTER TABLE frames ADD COLUMN is_turned BOOLEAN; -- True for a TIFF from before format 4, which is read as its orientation tag turns it
UPDATE frames SET is_turned = true WHERE regexp_matches(path, '[.]tiff?([.]gz|[.]bz2)?$', 'i');
