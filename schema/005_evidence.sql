ALTER TABLE calibrations ADD COLUMN sky_map BLOB; -- Where its stars show that the camera sees sky: 128 by 128 bits, row by row
ALTER TABLE calibrations ADD COLUMN steady_from_utc TIMESTAMP; -- Before this the camera had slipped a little, and a frame needs its own stars; NULL if it had not [UTC]
ALTER TABLE calibrations ADD COLUMN steady_until_utc TIMESTAMP; -- The same, after this [UTC]
ALTER TABLE sky_samples ADD COLUMN stack_depth INTEGER; -- Exposures in the frame; more than 1 if the frames are running stacks
ALTER TABLE direct_trails ADD COLUMN bend_px DOUBLE[]; -- Further terms of a long trail's curve: with u from -1 to 1, its offset from the chord is (1 - u^2) (bow + bend[1] u + bend[2] u^2) [pix]
ALTER TABLE direct_trails ADD COLUMN width_ratio DOUBLE; -- Its width over the stars', both without the camera's own smoothing
ALTER TABLE direct_trails ADD COLUMN background VARCHAR; -- What its background was taken from: frames around, own sky or video mean
ALTER TABLE guided_trails ADD COLUMN bend_px DOUBLE[]; -- Further terms of a long trail's curve [pix]
ALTER TABLE guided_trails ADD COLUMN width_ratio DOUBLE; -- Its width over the stars', both without the camera's own smoothing
ALTER TABLE guided_trails ADD COLUMN background VARCHAR; -- What its background was taken from: frames around, own sky or video mean
ALTER TABLE direct_measurements ADD COLUMN p_meteor DOUBLE; -- Probability that it is a meteor, from its own station's frames alone
ALTER TABLE guided_measurements ADD COLUMN p_meteor DOUBLE; -- Probability that it is a meteor, from its own station's frames alone

CREATE TABLE pair_evidence ( -- Derived. What another station's view of the same thing says of a detection.
    detection_id VARCHAR PRIMARY KEY, -- Detection
    unit VARCHAR NOT NULL, -- Unit of work
    p_meteor DOUBLE NOT NULL, -- Probability that it is a meteor, from all stations
    height_km DOUBLE NOT NULL, -- Height of its highest point, by the parallax [km]
    is_satellite BOOLEAN NOT NULL -- Whether that height and its pace are a satellite's
);

CREATE TABLE trail_features ( -- Derived. What p_meteor was judged by, for each trail that is not sharp. NULL is not known.
    detection_id VARCHAR PRIMARY KEY, -- Detection
    unit VARCHAR NOT NULL, -- Unit of work
    width_ratio FLOAT, -- Its width over the stars', with its faint parts counted as much as its bright ones
    aspect FLOAT, -- Length of a uniform trail whose light is as spread out, over its Gaussian width
    spread_snr FLOAT, -- Its signal-to-noise ratio without its few brightest knots
    edge_ratio FLOAT, -- Step in the scene from one side of it to the other, over its own height
    unevenness FLOAT, -- Scatter of its light along its length, over the mean
    flashes FLOAT, -- 1 if it has a strobe's dots, and else 0
    has_breaks FLOAT, -- In a lone frame: 1 if it shows a shutter's breaks, and else 0
    clutter FLOAT, -- Scatter of the ridges along parallel lines around it, over what noise explains
    sky_ratio FLOAT, -- In a lone frame: the sky's level under it, over that of the frame's middle
    cloudy FLOAT, -- 1 if the frames around show cloud moving over it, and else 0
    stars_lost FLOAT, -- 1 if its frame's stars are out of place
    length_deg FLOAT, -- Its length, by the nearest calibration or else for a field of 110 deg [deg]
    level_ratio FLOAT, -- Its range of altitude over its length; 0 along the horizon
    plumb_ratio FLOAT, -- Its range across the vertical over its length; 0 for a mast
    border_px FLOAT, -- Greatest distance of any of its points from the frame's border [pix]
    altitude_deg FLOAT, -- Altitude of its lowest point; for an all-sky lens, its angle above the rim [deg]
    hidden_fraction FLOAT, -- Part of it that lies where no star is ever seen
    off_circle_px FLOAT, -- How far it strays from the great circle through its ends [pix]
    moon_deg FLOAT -- Its distance from the Moon, if that is up [deg]
);
