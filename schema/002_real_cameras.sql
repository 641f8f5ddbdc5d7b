ALTER TABLE station_setups ADD COLUMN frame_rate_hz DOUBLE; -- True frame rate of a video camera; NULL to take each file's [Hz]
ALTER TABLE station_setups ADD COLUMN readout_fraction DOUBLE; -- Part of a video frame between its first row and its last; NULL for all of it, 0 for a global shutter

ALTER TABLE frames ADD COLUMN n_video_frames INTEGER; -- Number of video frames that the file sums up; NULL for a still

ALTER TABLE star_samples ADD COLUMN linear BOOLEAN; -- False if the counts may have been through a tone curve

ALTER TABLE calibrations ADD COLUMN gamma DOUBLE; -- Light goes as the counts to this power; NULL if the stars could not measure it, and then there are no magnitudes
ALTER TABLE calibrations ADD COLUMN gamma_err DOUBLE; -- Its error; 0 for a linear format
ALTER TABLE calibrations ADD COLUMN psf_shape DOUBLE[]; -- Shapelet coefficients of what the two Gaussians of psf leave over, for each term of a quadratic across the field
ALTER TABLE calibrations ADD COLUMN psf_error DOUBLE; -- Fraction of a star's counts in a pixel by which the PSF still misses

ALTER TABLE trails ADD COLUMN video_rate_hz DOUBLE; -- Frame rate as the video file states it; NULL unless the trail has picks [Hz]
ALTER TABLE trails ADD COLUMN video_rows INTEGER; -- Rows that are read out in one video frame
ALTER TABLE trails ADD COLUMN pick_frame INTEGER[]; -- Each video frame in which it was measured, from 0; such a trail runs from end 1 to end 2
ALTER TABLE trails ADD COLUMN pick_x_px FLOAT[]; -- Its column in each [pix]
ALTER TABLE trails ADD COLUMN pick_y_px FLOAT[]; -- Its row in each [pix]
ALTER TABLE trails ADD COLUMN pick_err_px FLOAT[]; -- Rough error of each, which the fit scales to their scatter [pix]
COMMENT ON COLUMN trails.shape IS 'line, point, sharp (narrower than stars), diffuse, or still (in video, with no steady motion)';

ALTER TABLE measurements ADD COLUMN speed_deg_s DOUBLE; -- Mean angular speed, in video [deg/s]

UPDATE calibrations SET gamma = 1, gamma_err = 0;
