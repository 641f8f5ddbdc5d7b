ALTER TABLE station_setups ADD COLUMN frame_rate_hz DOUBLE; -- True frame rate of a video camera; NULL to take each file's [Hz]
ALTER TABLE station_setups ADD COLUMN readout_fraction DOUBLE; -- Part of a video frame between its first row and its last; NULL for all of it, 0 for a global shutter

ALTER TABLE frames ADD COLUMN n_video_frames INTEGER; -- Number of video frames that the file sums up; NULL for a still

ALTER TABLE star_samples ADD COLUMN linear BOOLEAN; -- False if the counts may have been through a tone curve

ALTER TABLE calibrations ADD COLUMN gamma DOUBLE; -- Light goes as the counts to this power; NULL if the stars could not measure it, and then there are no magnitudes
ALTER TABLE calibrations ADD COLUMN gamma_err DOUBLE; -- Its error; 0 for a linear format
ALTER TABLE calibrations ADD COLUMN psf_shape DOUBLE[]; -- Shapelet coefficients of what the two Gaussians of psf leave over, for each term of a quadratic across the field
ALTER TABLE calibrations ADD COLUMN psf_error DOUBLE; -- Fraction of a star's counts in a pixel by which the PSF still misses

ALTER TABLE measurements ADD COLUMN speed_deg_s DOUBLE; -- Mean angular speed, in video [deg/s]

UPDATE calibrations SET gamma = 1, gamma_err = 0;
