ALTER TABLE station_setups ADD COLUMN frame_rate_hz DOUBLE; -- True frame rate of a video camera; NULL to take each file's [Hz]
ALTER TABLE station_setups ADD COLUMN readout_fraction DOUBLE; -- Part of a video frame between its first row and its last; NULL for all of it, 0 for a global shutter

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
