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

ALTER TABLE trajectories ALTER COLUMN length_km DROP NOT NULL;
ALTER TABLE trajectories ADD COLUMN begin_seen BOOLEAN; -- False if the meteor only came into view at the begin point; then there is no length or mass. NULL if nothing can tell
ALTER TABLE trajectories ADD COLUMN end_seen BOOLEAN; -- False if it was only lost at the end point; then there is no end speed, length or mass. NULL if nothing can tell

CREATE TABLE path_fits ( -- Derived. Each event's fitted path and light curve, from which sheets and exports draw.
    event_id VARCHAR NOT NULL, -- Event
    unit VARCHAR NOT NULL, -- Unit of work
    reference_ends_km DOUBLE[] NOT NULL, -- Earth-fixed begin and end of the straight line that the path is measured from [km]
    path_values DOUBLE[] NOT NULL, -- Two offsets in km and two tilts from that line, the inverse speed in s/km, the deceleration, the shrinkage and four jumps of the drag
    path_covariance DOUBLE[] NOT NULL, -- Their covariance, by rows
    light_values DOUBLE[] NOT NULL, -- Coefficients of the cubic B-spline of the intensity over the speed; empty if no pixels were fitted [s/km]
    alias_speed_kms DOUBLE -- Another mean speed that the observations leave possible [km/s]
);

CREATE TABLE camera_fits ( -- Derived. What an event's fit learnt of each camera.
    event_id VARCHAR NOT NULL, -- Event
    unit VARCHAR NOT NULL, -- Unit of work
    position INTEGER NOT NULL, -- Its place in the fit, from 1
    station VARCHAR NOT NULL, -- Station name
    method VARCHAR NOT NULL, -- What was fitted: pixels, breaks (pixels through a shutter), points (a track or video) or bloom (points on a saturated trail)
    parameters DOUBLE[] NOT NULL, -- The camera's fitted values, in the order that docs/method.md gives
    hidden_samples INTEGER[], -- Samples of the trail that the camera did not see, such as missing dots
    xy_px DOUBLE[], -- For a bloom, each point's column and row [pix]
    relative_errors DOUBLE[], -- Each point's error over the median one
    time_s DOUBLE[] -- Each point's time by the shutter, if breaks time it [s]
);

CREATE TABLE break_measurements ( -- Derived. The shape of a shutter's breaks in the brightest trails of a night. Pooled, it is the prior for all of them.
    event_id VARCHAR NOT NULL, -- Event
    unit VARCHAR NOT NULL, -- Unit of work
    station VARCHAR NOT NULL, -- Station name
    shutter_night VARCHAR, -- The station, the night and the declared shutter that the rows are pooled by
    duty_cycle DOUBLE NOT NULL, -- Fraction of a cycle for which the shutter is open
    edge_cycles DOUBLE NOT NULL, -- Blur of a blade's edge, as a sigma in cycles
    late_share DOUBLE NOT NULL, -- Share of the light that comes late or leaks, and so fills the breaks
    blade_contrast_cycles DOUBLE NOT NULL, -- How far the blades' widths and places differ, in cycles
    shape_precision DOUBLE[] NOT NULL, -- Inverse covariance of the shape's values without a prior, by rows
    shape_pull DOUBLE[] NOT NULL -- That matrix times the values
);

ALTER TABLE direct_measurements ADD COLUMN zero_point_mag DOUBLE; -- Zero point from the stars of its own frame; NULL if too few show, and then the calibration's holds [mag]
ALTER TABLE direct_measurements ADD COLUMN zero_point_err_mag DOUBLE; -- Its error [mag]
ALTER TABLE direct_measurements ADD COLUMN break_spacing_err_px DOUBLE; -- Error of break_spacing_px [pix]
ALTER TABLE direct_measurements ADD COLUMN break_evidence DOUBLE; -- Natural logarithm of the odds that the trail has breaks, against none
ALTER TABLE guided_measurements ADD COLUMN zero_point_mag DOUBLE; -- Zero point from the stars of its own frame; NULL if too few show, and then the calibration's holds [mag]
ALTER TABLE guided_measurements ADD COLUMN zero_point_err_mag DOUBLE; -- Its error [mag]
ALTER TABLE guided_measurements ADD COLUMN break_spacing_err_px DOUBLE; -- Error of break_spacing_px [pix]
ALTER TABLE guided_measurements ADD COLUMN break_evidence DOUBLE; -- Natural logarithm of the odds that the trail has breaks, against none
ALTER TABLE tracks ADD COLUMN from_az_alt BOOLEAN[]; -- Whether each point came with azimuth and altitude alone, so that its RA and Dec rest on the file's clock

CREATE TABLE tone_curves ( -- Derived. What one night's stars show of the tone curve of a camera that may not be linear.
    unit VARCHAR PRIMARY KEY, -- Unit of work
    station VARCHAR NOT NULL, -- Station name
    time_utc TIMESTAMP NOT NULL, -- Time of the night's first sample of stars [UTC]
    width_px INTEGER NOT NULL, -- Width of the frames [pix]
    height_px INTEGER NOT NULL, -- Height of the frames [pix]
    gamma DOUBLE, -- Light goes as the counts to this power; NULL if the stars could not tell
    gamma_err DOUBLE -- Its error
);

CREATE TABLE trail_magnitudes ( -- Derived. The angular speed and the peak of each meteor trail that something times, as its own camera saw it.
    detection_id VARCHAR PRIMARY KEY, -- Detection
    unit VARCHAR NOT NULL, -- Unit of work
    speed_deg_s DOUBLE NOT NULL, -- Mean angular speed [deg/s]
    speed_err_deg_s DOUBLE NOT NULL, -- Its error [deg/s]
    timed_by VARCHAR NOT NULL, -- What gave that speed: video, breaks, event (its fitted path) or shower (its likely shower, at the usual height)
    app_mag DOUBLE, -- Apparent V at the peak, above the atmosphere; cloud beside the trail only widens its error; NULL with no zero point, or if too saturated [mag]
    app_mag_err DOUBLE -- Its error [mag]
);
