ALTER TABLE station_setups ADD COLUMN frame_rate_hz DOUBLE; -- True frame rate of a video camera; NULL to take each file's [Hz]
ALTER TABLE station_setups ADD COLUMN readout_fraction DOUBLE; -- Part of a video frame between its first row and its last; NULL for all of it, 0 for a global shutter
ALTER TABLE station_setups ADD COLUMN shutter_tolerance DOUBLE; -- Fraction by which the motor may be off its rate, 1 sigma, where the frames cannot measure it; NULL for 0.002

ALTER TABLE frames ADD COLUMN n_video_frames INTEGER; -- Number of video frames that the file sums up; NULL for a still

ALTER TABLE star_samples ADD COLUMN linear BOOLEAN; -- False if the counts may have been through a tone curve

ALTER TABLE calibrations ADD COLUMN gamma DOUBLE; -- Light goes as the counts to this power; NULL if the stars could not measure it, and then there are no magnitudes
ALTER TABLE calibrations ADD COLUMN gamma_err DOUBLE; -- Its error; 0 for a linear format
ALTER TABLE calibrations ADD COLUMN psf_shape DOUBLE[]; -- Shapelet coefficients of what the two Gaussians of psf leave over, for each term of a quadratic across the field
ALTER TABLE calibrations ADD COLUMN psf_error DOUBLE; -- Fraction of a star's counts in a pixel by which the PSF still misses

-- Each stage gets tables of its own. The views `trails` and `measurements` join them again.
ALTER TABLE trails RENAME TO direct_trails;
ALTER TABLE measurements RENAME TO direct_measurements;
ALTER TABLE direct_trails ADD COLUMN video_rate_hz DOUBLE; -- Frame rate as the video file states it; NULL unless the trail has picks [Hz]
ALTER TABLE direct_trails ADD COLUMN video_rows INTEGER; -- Rows that are read out in one video frame
ALTER TABLE direct_trails ADD COLUMN pick_frame INTEGER[]; -- Each video frame in which it was measured, from 0; such a trail runs from end 1 to end 2
ALTER TABLE direct_trails ADD COLUMN pick_x_px FLOAT[]; -- Its column in each [pix]
ALTER TABLE direct_trails ADD COLUMN pick_y_px FLOAT[]; -- Its row in each [pix]
ALTER TABLE direct_trails ADD COLUMN pick_err_px FLOAT[]; -- Rough error of each, which the fit scales to their scatter [pix]
COMMENT ON COLUMN direct_trails.shape IS 'line, point, sharp (narrower than stars), diffuse, or still (in video, with no steady motion)';

ALTER TABLE direct_measurements ADD COLUMN speed_deg_s DOUBLE; -- Mean angular speed, in video [deg/s]
ALTER TABLE direct_measurements ADD COLUMN reason_code VARCHAR; -- The same reason as one word, to filter by
ALTER TABLE direct_measurements ADD COLUMN break_depth DOUBLE; -- Amplitude of the strongest ripple along a meteor, over its mean; about 0.6 for a shutter's breaks
ALTER TABLE direct_measurements ADD COLUMN pointing_step DOUBLE[]; -- What its frame's own stars add to the calibration: three turns in rad, the focal length and perhaps the principal point in pixels; applied if significant
ALTER TABLE direct_measurements ADD COLUMN pointing_covariance DOUBLE[]; -- Their covariance, by rows
ALTER TABLE direct_measurements ADD COLUMN pointing_shift_px DOUBLE; -- Median shift of its frame's stars from the calibration; NULL if too few were seen [pix]
ALTER TABLE direct_measurements ADD COLUMN stars_lost BOOLEAN; -- Whether its frame is full of stars that the calibration cannot place

ALTER TABLE calibrations ADD COLUMN distortion_map DOUBLE[]; -- What the polynomial leaves over in x and y, and its error, in pixels: three cubic B-splines of 23 x 23; NULL if the stars show none
COMMENT ON COLUMN calibrations.residual_px IS 'Median residual of a star that the distortion map was fitted without [pix]';

ALTER TABLE blocks ADD COLUMN part INTEGER; -- From 0; a span in which the station's setup changes has a row for each setup
ALTER TABLE work ADD COLUMN reason_code VARCHAR; -- The same reason as one word, to filter by
COMMENT ON COLUMN work.watched IS 'Frames that could not be read, as JSON; every reduce tries them again';
ALTER TABLE star_samples ADD COLUMN frame_id VARCHAR; -- First frame of the stack
ALTER TABLE calibrations ADD COLUMN first_frame_id VARCHAR; -- First frame that it holds for
ALTER TABLE calibrations ADD COLUMN last_frame_id VARCHAR; -- Last frame that it holds for
ALTER TABLE reviews ADD COLUMN observations VARCHAR[]; -- The detections and tracks that the event held then

COMMENT ON TABLE direct_trails IS 'Derived. What the detector found in one frame by itself, with its pixels.';
COMMENT ON TABLE direct_measurements IS 'Derived. What each of direct_trails is, and where it lies on the sky.';
CREATE TABLE guided_trails AS -- Derived. Trails found where another station's meteor said to look.
FROM direct_trails WHERE guided;
CREATE TABLE guided_measurements AS -- Derived. Where each of guided_trails lies on the sky.
FROM direct_measurements WHERE detection_id IN (SELECT detection_id FROM guided_trails);
DELETE FROM direct_measurements WHERE detection_id IN (SELECT detection_id FROM guided_trails);
DELETE FROM direct_trails WHERE guided;

UPDATE calibrations c SET gamma = 1, gamma_err = 0,
    first_frame_id = (SELECT min(frame_id) FROM frames f WHERE f.station = c.station AND start_utc = from_utc),
    last_frame_id = (SELECT min(frame_id) FROM frames f WHERE f.station = c.station AND start_utc = until_utc);
UPDATE star_samples s
SET frame_id = (SELECT min(frame_id) FROM frames f WHERE f.station = s.station AND start_utc = first_utc);
UPDATE reviews
SET observations = (SELECT list(observation_id ORDER BY observation_id) FROM event_members WHERE event_id = target_id);

DELETE FROM blocks;
INSERT INTO blocks
SELECT station, block, count(*), min(start_utc), max(start_utc),
    md5(string_agg(concat_ws('/', frame_id, epoch_us(start_utc), exposure_s), ',' ORDER BY start_utc, frame_id)),
    row_number() OVER (PARTITION BY station, block ORDER BY from_utc) - 1
FROM (SELECT *, floor(epoch(start_utc) / 180)::BIGINT AS block FROM frames) JOIN station_setups USING (station)
WHERE start_utc >= from_utc AND start_utc < until_utc GROUP BY station, block, from_utc ORDER BY station, block;

CREATE TABLE sky_levels ( -- Derived. The sky's level in cells of each frame of a block, for stations with a shutter.
    unit VARCHAR NOT NULL, -- Task that holds it
    frame_id VARCHAR NOT NULL, -- First frame
    frame_ids VARCHAR[] NOT NULL, -- Every frame
    levels BLOB NOT NULL -- Packed counts, by frame, row and column
);

CREATE TABLE shutter_calibrations ( -- Derived. A night's shutter as the sky's flicker shows it; no row if it shows nothing.
    unit VARCHAR PRIMARY KEY, -- Task that made it
    station VARCHAR NOT NULL, -- Station name
    from_utc TIMESTAMP NOT NULL, -- Start of the first frame that it holds for [UTC]
    until_utc TIMESTAMP NOT NULL, -- Start of the last frame that it holds for [UTC]
    n_frames INTEGER NOT NULL, -- Number of frames in which the flicker was clear
    flicker_dn DOUBLE NOT NULL, -- Its median rms [adu]
    rate_hz DOUBLE NOT NULL, -- Median number of breaks a second: turns times blades [Hz]
    rate_err_hz DOUBLE NOT NULL, -- Error of the rate at one time [Hz]
    wander_hz DOUBLE NOT NULL, -- Standard deviation of the rate through the night [Hz]
    duty_cycle DOUBLE NOT NULL, -- Fraction of the time that it is open
    duty_cycle_err DOUBLE NOT NULL, -- Its error
    sweep_cycles DOUBLE NOT NULL, -- Range of its phase across the field, in cycles; at most 1
    mirror_rate_hz DOUBLE NOT NULL, -- The alias of the rate in which the blades sweep the other way [Hz]
    mirror_probability DOUBLE NOT NULL, -- That the alias is the true rate; it widens the speeds' errors
    first_utc TIMESTAMP NOT NULL, -- From which times_s count [UTC]
    times_s DOUBLE[] NOT NULL, -- When the rate was measured [s]
    rates_hz DOUBLE[] NOT NULL, -- The rate then [Hz]
    sweep DOUBLE[], -- Cosine less 1, sine and error of the phase across the field: three cubic B-splines of 23 x 23
    width_px INTEGER, -- Columns that the splines span [pix]
    height_px INTEGER -- Rows that they span [pix]
);

CREATE TABLE parallaxes ( -- Derived. How far two stations' sight lines to the middle of an event's light pass each other.
    event_id VARCHAR NOT NULL, -- Event
    unit VARCHAR NOT NULL, -- Task that made it
    station VARCHAR NOT NULL, -- First station
    other_station VARCHAR NOT NULL, -- Second station
    gap_km DOUBLE, -- Their distance, positive if the second passes on the side of the normal; 0 if both sites are right [km]
    gap_err_km DOUBLE, -- Its error [km]
    normal_ecef DOUBLE[] NOT NULL -- Earth-fixed unit vector across both
);

CREATE TABLE findings ( -- Derived. Mistakes in a set-up that a night's frames and meteors show.
    unit VARCHAR NOT NULL, -- The night
    station VARCHAR NOT NULL, -- Station name
    cause VARCHAR NOT NULL, -- shutter, site or clock
    message VARCHAR NOT NULL, -- The evidence, the size, and the command that mends it
    event_ids VARCHAR[] NOT NULL -- The events that it makes poor
);

ALTER TABLE trajectories ADD COLUMN light_per_km DOUBLE; -- Peak intensity, with absolute magnitude 0 as 1, over the speed: known without a speed [s/km]
ALTER TABLE trajectories ADD COLUMN light_length_km DOUBLE; -- Length of a smooth light curve with the same peak that is as easy to detect [km]

CREATE TABLE sky_samples ( -- Derived. The brightest source and the noise in each cell of one frame a minute.
    unit VARCHAR NOT NULL, -- Task that holds it
    frame_id VARCHAR NOT NULL, -- Frame
    cells BLOB NOT NULL -- Packed arrays with a value for each cell
);

CREATE TABLE unsearched_frames ( -- Derived. Frames that the detector could not search: blank, repeated or never readable.
    unit VARCHAR NOT NULL, -- Task that holds it
    frame_id VARCHAR NOT NULL -- Frame
);

CREATE TABLE observing_times ( -- Curated. When a station watched, as stated for nights of which only events were kept.
    station VARCHAR NOT NULL, -- Station name
    from_utc TIMESTAMP NOT NULL, -- Start [UTC]
    until_utc TIMESTAMP NOT NULL, -- End, exclusive [UTC]
    exposed_fraction DOUBLE NOT NULL CHECK (exposed_fraction > 0 AND exposed_fraction <= 1), -- Fraction of that time in which it was exposing
    PRIMARY KEY (station, from_utc)
);

CREATE TABLE coverage ( -- Derived. What each station watched, in spans of about a minute; no row for a gap.
    unit VARCHAR NOT NULL, -- Task that made it
    station VARCHAR NOT NULL, -- Station name
    from_utc TIMESTAMP NOT NULL, -- Start [UTC]
    until_utc TIMESTAMP NOT NULL, -- End, exclusive [UTC]
    basis VARCHAR NOT NULL CHECK (basis IN ('frames', 'stated', 'unknown')), -- What tells the time: frames, stated, or unknown if only events were kept
    exposed_s DOUBLE, -- Time exposed; NULL if unknown [s]
    n_frames INTEGER NOT NULL, -- Number of frames searched
    clear_fraction DOUBLE, -- Fraction of the unmasked sky that cloud dims by under 0.5 mag; 0 with no calibration, NULL with no zero point
    limiting_mag DOUBLE, -- Median over the clear part of V of a star at 5 sigma in one frame; NULL for video [mag]
    sun_alt_deg DOUBLE NOT NULL, -- Altitude of the Sun [deg]
    moon_alt_deg DOUBLE NOT NULL, -- Altitude of the Moon [deg]
    moon_lit_fraction DOUBLE NOT NULL, -- Fraction of its disc that is lit
    frame_id VARCHAR NOT NULL, -- Frame whose sky stands for the span
    frame_exposure_s DOUBLE NOT NULL, -- Its exposure [s]
    is_video BOOLEAN NOT NULL, -- Whether it is video
    calibration_id VARCHAR, -- Its calibration
    depth BLOB -- Packed maps of the limiting magnitude and of the cloud, by row and column of cells
);

CREATE TABLE associations ( -- Derived. The likely shower of each meteor that one station saw, and of each event whose orbit does not settle it.
    unit VARCHAR NOT NULL, -- The night
    target_id VARCHAR PRIMARY KEY, -- Event, or lone detection
    shower VARCHAR, -- The nearest shower, if it is likelier than not
    nearest_shower VARCHAR, -- Likeliest of the showers that its great circles pass
    probability DOUBLE NOT NULL, -- That it belongs to that shower
    evidence VARCHAR NOT NULL -- What was compared: a great circle or several, and perhaps the angular speed
);

CREATE TABLE planted_meteors ( -- Derived by `flux`. Synthetic meteors that were added to the frames in memory, and how far each got.
    shower VARCHAR NOT NULL, -- Shower that they were drawn from
    network VARCHAR NOT NULL, -- The year, and each station with its exposed fraction
    time_utc TIMESTAMP NOT NULL, -- Time of the peak [UTC]
    lat_deg DOUBLE NOT NULL, -- Latitude of the peak [deg]
    lon_deg DOUBLE NOT NULL, -- Longitude of the peak [deg]
    height_km DOUBLE NOT NULL, -- Height of the peak [km]
    abs_mag DOUBLE NOT NULL, -- True peak V at 100 km [mag]
    speed_deg_s DOUBLE NOT NULL, -- Angular speed, from halfway between the stations [deg/s]
    snr DOUBLE[] NOT NULL, -- Signal-to-noise ratio that the coverage predicts, at the best station and the second best
    length_px DOUBLE[] NOT NULL, -- Length of the trail at those two [pix]
    chopped BOOLEAN[] NOT NULL, -- Whether each has a shutter
    n_detected INTEGER NOT NULL, -- Number of stations that found it unaided
    paired BOOLEAN NOT NULL, -- Whether it became an event
    counted BOOLEAN NOT NULL, -- Whether that was solved, and classified as the shower's
    measured_mag DOUBLE, -- Peak V as measured [mag]
    length_ratio DOUBLE, -- Length of its light curve as measured, over the true one; NULL if its radiant is loose
    fingerprint VARCHAR NOT NULL -- Hash of the settings, the stages' versions and the shower
);
