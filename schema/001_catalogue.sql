-- No foreign keys or secondary indexes: DuckDB cannot alter or prune tables that have them. `verify` finds orphans.
-- A unit stands in square brackets at the end of a column's remark.

CREATE TABLE migrations ( -- Schema migrations applied to this file.
    version INTEGER PRIMARY KEY, -- Format version
    name VARCHAR NOT NULL, -- Name of the migration
    applied_utc TIMESTAMP NOT NULL, -- When it was applied [UTC]
    software_version VARCHAR NOT NULL -- The sposhcat that applied it
);

CREATE TABLE home ( -- Where this file last lay, so that frames moved along with it are found.
    folder VARCHAR NOT NULL -- Absolute path of the folder
);

CREATE TABLE settings ( -- Curated. Settings that differ from their defaults.
    key VARCHAR PRIMARY KEY, -- Name, as in `sposhcat config list`
    value DOUBLE NOT NULL -- Value, in the unit that ends the name
);

CREATE TABLE runs ( -- Each run of `reduce` that computed something.
    run_id INTEGER PRIMARY KEY, -- Running number
    started_utc TIMESTAMP NOT NULL, -- Start of the run [UTC]
    software_version VARCHAR NOT NULL, -- Version of sposhcat
    settings VARCHAR NOT NULL -- Every setting in force, as JSON
);

CREATE TABLE station_setups ( -- Curated. A station's site and camera through time; its periods never overlap.
    station VARCHAR NOT NULL, -- Station name
    from_utc TIMESTAMP NOT NULL, -- Start of the period [UTC]
    until_utc TIMESTAMP NOT NULL, -- End of the period, exclusive [UTC]
    lat_deg DOUBLE NOT NULL CHECK (lat_deg BETWEEN -90 AND 90), -- Geodetic latitude [deg]
    lon_deg DOUBLE NOT NULL CHECK (lon_deg BETWEEN -180 AND 180), -- Longitude, east positive [deg]
    height_m DOUBLE NOT NULL, -- Height above the datum [m]
    height_datum VARCHAR NOT NULL CHECK (height_datum IN ('ellipsoid', 'sea-level')), -- ellipsoid (WGS84) or sea-level
    shutter_rpm DOUBLE CHECK (shutter_rpm > 0), -- Turns of the shutter; NULL without one [1/min]
    shutter_blades INTEGER CHECK (shutter_blades > 0), -- Number of blades
    shutter_open_share DOUBLE NOT NULL, -- Share of the time that the shutter is open
    clock_offset_s DOUBLE NOT NULL, -- Known lead of the station's clock, taken off its stamps [s]
    saturation_dn DOUBLE, -- Pixel value from which the camera is not linear; NULL to find it in each frame [adu]
    mask_id VARCHAR, -- Horizon mask, in masks
    PRIMARY KEY (station, from_utc)
);

CREATE TABLE masks ( -- Curated. Horizon masks.
    mask_id VARCHAR PRIMARY KEY, -- Hash of the mask
    sky BLOB NOT NULL -- Packed image, 1 where there is sky
);

CREATE TABLE frames ( -- Observed. One row a camera frame; the pixels stay in their files.
    frame_id VARCHAR PRIMARY KEY, -- XXH3-128 hash of the file's content, after any gzip or bzip2
    station VARCHAR NOT NULL, -- Station name
    path VARCHAR NOT NULL, -- Absolute path of the file
    start_utc TIMESTAMP NOT NULL, -- Start of the exposure, less the known clock offset [UTC]
    stamp_utc TIMESTAMP NOT NULL, -- Start of the exposure by the station's clock [UTC]
    exposure_s DOUBLE NOT NULL CHECK (exposure_s > 0), -- Exposure [s]
    width_px INTEGER NOT NULL, -- Columns [pix]
    height_px INTEGER NOT NULL, -- Rows [pix]
    size_bytes BIGINT NOT NULL, -- Size of the file when last read [byte]
    modified_ns BIGINT NOT NULL -- Its time of change then, since 1970 [ns]
);

CREATE TABLE skipped_files ( -- Observed. Files that ingest refused, or knew as copies.
    path VARCHAR PRIMARY KEY, -- Absolute path of the file
    station VARCHAR, -- Station that it was offered for
    size_bytes BIGINT, -- Size of the file [byte]
    modified_ns BIGINT, -- Its time of change, since 1970 [ns]
    copy_of VARCHAR, -- The frame that it repeats
    reason VARCHAR -- Why it was refused; NULL for a copy
);

CREATE TABLE tracks ( -- Observed. Timed sight lines of one meteor from one camera, from a GFE file.
    track_id VARCHAR PRIMARY KEY, -- Hash of the station and the points
    station VARCHAR NOT NULL, -- Station name
    path VARCHAR NOT NULL, -- File that it was read from
    origin VARCHAR, -- Network or software that made the file
    start_utc TIMESTAMP NOT NULL, -- First point, by the station's clock [UTC]
    time_s DOUBLE[] NOT NULL, -- Each point's time after start_utc [s]
    ra_deg DOUBLE[] NOT NULL, -- Each point's J2000 right ascension [deg]
    dec_deg DOUBLE[] NOT NULL -- Each point's J2000 declination [deg]
);

CREATE TABLE stars ( -- Observed. Reference stars fetched from VizieR; while empty, the bundled ones serve.
    star_id VARCHAR PRIMARY KEY, -- Catalogue and number
    ra_deg DOUBLE NOT NULL, -- Right ascension at epoch J2000 [deg]
    dec_deg DOUBLE NOT NULL, -- Declination at epoch J2000 [deg]
    pm_ra_mas_yr DOUBLE NOT NULL, -- Proper motion, times cos(Dec) [mas/yr]
    pm_dec_mas_yr DOUBLE NOT NULL, -- Proper motion in declination [mas/yr]
    v_mag DOUBLE NOT NULL, -- Johnson V [mag]
    b_v DOUBLE, -- B-V [mag]
    v_i DOUBLE -- V-I [mag]
);

CREATE TABLE blocks ( -- Derived. A station's frames in three-minute spans: the unit of work on pixels.
    station VARCHAR NOT NULL, -- Station name
    block BIGINT NOT NULL, -- Number of the span since 1970
    n_frames INTEGER NOT NULL, -- Number of frames
    first_utc TIMESTAMP NOT NULL, -- Start of the first frame [UTC]
    last_utc TIMESTAMP NOT NULL, -- Start of the last frame [UTC]
    digest VARCHAR NOT NULL -- Hash of the frames and their times
);

CREATE TABLE work ( -- Derived. The outcome of each unit of each stage.
    stage VARCHAR NOT NULL, -- Stage of the reduction
    unit VARCHAR NOT NULL, -- Unit of work
    fingerprint VARCHAR, -- Hash of the inputs, settings and stage version behind the stored rows
    status VARCHAR NOT NULL CHECK (status IN ('done', 'failed', 'waiting')), -- done, failed, or waiting to be retried
    reason VARCHAR, -- What went wrong or was left out
    station VARCHAR, -- Station, for stages that work on one
    start_utc TIMESTAMP, -- Time of the data [UTC]
    watched VARCHAR, -- Unreadable files as JSON; the unit is redone when one changes
    run_id INTEGER NOT NULL, -- Run that computed it
    PRIMARY KEY (stage, unit)
);

CREATE TABLE star_samples ( -- Derived. Stars measured on short stacks of frames.
    unit VARCHAR NOT NULL, -- Unit of work
    station VARCHAR NOT NULL, -- Station name
    time_utc TIMESTAMP NOT NULL, -- Mean middle of the exposures [UTC]
    first_utc TIMESTAMP NOT NULL, -- Start of the first frame [UTC]
    last_utc TIMESTAMP NOT NULL, -- Start of the last frame [UTC]
    width_px INTEGER NOT NULL, -- Columns [pix]
    height_px INTEGER NOT NULL, -- Rows [pix]
    n_stars INTEGER NOT NULL, -- Number of point sources found
    psf DOUBLE[], -- PSF: core sigma in pixels, its growth off axis, halo share, halo width ratio
    noise_dn_s DOUBLE, -- Flux error of a faint star in one frame [adu/s]
    sources BLOB NOT NULL -- Packed array of x, y, position error, rough flux and aperture flux
);

CREATE TABLE calibrations ( -- Derived. A camera's geometry and photometry while it stood still.
    calibration_id VARCHAR PRIMARY KEY, -- Station and first time
    unit VARCHAR NOT NULL, -- Unit of work
    station VARCHAR NOT NULL, -- Station name
    from_utc TIMESTAMP NOT NULL, -- Start of the first frame that it holds for [UTC]
    until_utc TIMESTAMP NOT NULL, -- Start of the last frame that it holds for [UTC]
    width_px INTEGER NOT NULL, -- Columns [pix]
    height_px INTEGER NOT NULL, -- Rows [pix]
    axis_az_deg DOUBLE NOT NULL, -- Azimuth of the optical axis [deg]
    axis_alt_deg DOUBLE NOT NULL, -- Altitude of the optical axis [deg]
    rotation DOUBLE[] NOT NULL, -- Matrix from east-north-up to the camera's axes, by rows
    mirrored BOOLEAN NOT NULL, -- Whether x is flipped against the camera's right-handed axes
    focal_px DOUBLE NOT NULL, -- Scale on the axis [pix/rad]
    centre_x_px DOUBLE NOT NULL, -- Principal point, column [pix]
    centre_y_px DOUBLE NOT NULL, -- Principal point, row [pix]
    radial_1 DOUBLE NOT NULL, -- Radial distortion A1 [1/rad2]
    radial_2 DOUBLE NOT NULL, -- Radial distortion A2 [1/rad4]
    radial_3 DOUBLE NOT NULL, -- Radial distortion A3 [1/rad6]
    tangential_1 DOUBLE NOT NULL, -- Tangential distortion B1 [1/rad]
    tangential_2 DOUBLE NOT NULL, -- Tangential distortion B2 [1/rad]
    affine DOUBLE NOT NULL, -- Unequal scale of the axes, C1
    shear DOUBLE NOT NULL, -- Shear, C2
    covariance DOUBLE[] NOT NULL, -- Covariance of three small rotations and the ten lens terms, by rows
    n_stars INTEGER NOT NULL, -- Number of different stars matched
    matched_share DOUBLE NOT NULL, -- Share of the expected stars that were found
    residual_px DOUBLE NOT NULL, -- Median miss of a star [pix]
    systematic_px DOUBLE NOT NULL, -- Part of the misses that neighbouring stars share, per axis [pix]
    psf DOUBLE[] NOT NULL, -- PSF: core sigma in pixels, its growth off axis, halo share, halo width ratio
    extinction_mag DOUBLE, -- Extinction for one airmass [mag]
    vignetting_1_mag DOUBLE, -- Loss off axis, second order [mag/rad2]
    vignetting_2_mag DOUBLE, -- Loss off axis, fourth order [mag/rad4]
    colour_index VARCHAR, -- V-I or B-V, whichever fitted better
    colour_term DOUBLE, -- Change of instrumental magnitude with that index [mag/mag]
    scatter_mag DOUBLE -- Scatter of one star about the photometric fit [mag]
);

CREATE TABLE zero_points ( -- Derived. The photometric zero point through the night.
    calibration_id VARCHAR NOT NULL, -- Calibration
    unit VARCHAR NOT NULL, -- Unit of work
    time_utc TIMESTAMP NOT NULL, -- Time of the star sample [UTC]
    zero_point_mag DOUBLE NOT NULL, -- V of a Sun-like star that gives 1 count a second, on axis, airless [mag]
    zero_point_err_mag DOUBLE NOT NULL, -- Its error [mag]
    limiting_mag DOUBLE, -- V of a star at 5 sigma in one frame, on axis, through one airmass [mag]
    n_stars INTEGER NOT NULL -- Number of stars used
);

CREATE TABLE calibration_stars ( -- Derived. Each matched star's mean residuals.
    calibration_id VARCHAR NOT NULL, -- Calibration
    unit VARCHAR NOT NULL, -- Unit of work
    x_px FLOAT NOT NULL, -- Column [pix]
    y_px FLOAT NOT NULL, -- Row [pix]
    dx_px FLOAT NOT NULL, -- Measured less modelled column [pix]
    dy_px FLOAT NOT NULL, -- Measured less modelled row [pix]
    v_mag FLOAT NOT NULL, -- Catalogue V [mag]
    measured_mag FLOAT -- Calibrated V [mag]
);

CREATE TABLE trails ( -- Derived. What the detector found in one frame, with its pixels.
    detection_id VARCHAR PRIMARY KEY, -- Frame hash and a running number
    unit VARCHAR NOT NULL, -- Unit of work
    frame_id VARCHAR NOT NULL, -- Frame
    station VARCHAR NOT NULL, -- Station name
    frame_start_utc TIMESTAMP NOT NULL, -- Start of the frame [UTC]
    exposure_s DOUBLE NOT NULL, -- Exposure of the frame [s]
    x1_px DOUBLE NOT NULL, -- Column of one end; a still trail shows no direction [pix]
    y1_px DOUBLE NOT NULL, -- Row of that end [pix]
    x2_px DOUBLE NOT NULL, -- Column of the other end [pix]
    y2_px DOUBLE NOT NULL, -- Row of that end [pix]
    bow_px DOUBLE NOT NULL, -- Offset of the trail's middle from its chord [pix]
    snr DOUBLE NOT NULL, -- Signal-to-noise ratio of the light summed along the trail
    sigma_px DOUBLE NOT NULL, -- Gaussian width across the trail [pix]
    shape VARCHAR NOT NULL, -- line, point, sharp (narrower than stars) or diffuse
    recurrence_snr DOUBLE NOT NULL, -- Signal-to-noise ratio of a steady mover on this line in the frames around
    guided BOOLEAN NOT NULL, -- Found by the deeper search that another station's meteor prompted
    cutout BLOB NOT NULL -- Packed pixels, background and noise around the trail
);

CREATE TABLE measurements ( -- Derived. What each trail is, and where it lies on the sky.
    detection_id VARCHAR PRIMARY KEY, -- Detection
    unit VARCHAR NOT NULL, -- Unit of work
    kind VARCHAR NOT NULL CHECK (kind IN ('meteor', 'aircraft', 'satellite', 'other')), -- meteor, aircraft, satellite or other
    reason VARCHAR, -- Why it is no meteor
    calibration_id VARCHAR, -- Calibration used; NULL if the frame has none
    az1_deg DOUBLE, -- Azimuth of the first end [deg]
    alt1_deg DOUBLE, -- Airless altitude of the first end [deg]
    az2_deg DOUBLE, -- Azimuth of the second end [deg]
    alt2_deg DOUBLE, -- Airless altitude of the second end [deg]
    length_deg DOUBLE, -- Length of the trail [deg]
    pole_enu DOUBLE[], -- Unit pole of the weighted great circle: east, north, up
    pole_covariance DOUBLE[], -- Covariance of the pole, by rows [rad2]
    flux_dn DOUBLE, -- Light in the trail [adu]
    dimming_mag DOUBLE, -- Cloud over a meteor, from the stars beside it; 0 if none shows, NULL if they cannot tell [mag]
    profile_dn FLOAT[], -- Light in each pixel of length, from the first end [adu]
    break_spacing_px DOUBLE, -- Distance from one shutter break to the next [pix]
    n_breaks INTEGER -- Number of shutter breaks
);

CREATE TABLE detection_names ( -- Kept for good. Where each detection id was given, so that it is given again.
    detection_id VARCHAR PRIMARY KEY, -- Detection
    frame_id VARCHAR NOT NULL, -- Frame
    x_px DOUBLE NOT NULL, -- Column of the trail's middle [pix]
    y_px DOUBLE NOT NULL -- Row of the trail's middle [pix]
);

CREATE TABLE event_names ( -- Kept for good. The observations that each event id was given to.
    observation_id VARCHAR NOT NULL, -- Detection or track
    event_id VARCHAR NOT NULL, -- Event
    PRIMARY KEY (observation_id, event_id)
);

CREATE TABLE events ( -- Derived. Meteors seen from two or more stations.
    event_id VARCHAR PRIMARY KEY, -- Citable id, from the event's observations
    unit VARCHAR NOT NULL, -- Unit of work
    time_utc TIMESTAMP NOT NULL, -- Rough time, from the stamps [UTC]
    n_stations INTEGER NOT NULL, -- Number of stations
    stations VARCHAR NOT NULL, -- Their names, with commas
    digest VARCHAR NOT NULL -- Hash of the observations, their calibrations and their stations
);

CREATE TABLE event_members ( -- Derived. The observations of each event.
    observation_id VARCHAR PRIMARY KEY, -- Detection or track
    event_id VARCHAR NOT NULL, -- Event
    unit VARCHAR NOT NULL, -- Unit of work
    station VARCHAR NOT NULL, -- Station name
    start_utc TIMESTAMP NOT NULL, -- Start of the frame or track [UTC]
    end_utc TIMESTAMP NOT NULL -- End of the frame or track [UTC]
);

CREATE TABLE trajectories ( -- Derived. Each event's path through the air, speed and brightness. Errors are 1 sigma.
    event_id VARCHAR PRIMARY KEY, -- Event
    unit VARCHAR NOT NULL, -- Unit of work
    time_utc TIMESTAMP NOT NULL, -- Time at the begin point [UTC]
    time_err_s DOUBLE NOT NULL, -- Its error, given right clocks [s]
    sol_lon_deg DOUBLE, -- Solar longitude, J2000 [deg]
    convergence_deg DOUBLE NOT NULL, -- Widest angle between two stations' planes [deg]
    ra_app_deg DOUBLE NOT NULL, -- Apparent radiant, J2000, relative to the ground [deg]
    dec_app_deg DOUBLE NOT NULL, -- Its declination [deg]
    ra_app_err_deg DOUBLE, -- Error in right ascension, not times cos(Dec) [deg]
    dec_app_err_deg DOUBLE, -- Error in declination [deg]
    radiant_alt_deg DOUBLE NOT NULL, -- Altitude of the apparent radiant at the begin point [deg]
    v_init_kms DOUBLE, -- Entry speed at the begin point, in the non-rotating frame; imported rows as published [km/s]
    v_init_err_kms DOUBLE, -- Its error, doubt about deceleration included [km/s]
    v_avg_kms DOUBLE, -- Mean speed over the ground [km/s]
    v_avg_err_kms DOUBLE, -- Its error [km/s]
    v_end_kms DOUBLE, -- Speed over the ground at the end point, where deceleration was fitted [km/s]
    begin_lat_deg DOUBLE NOT NULL, -- Latitude of the begin point [deg]
    begin_lon_deg DOUBLE NOT NULL, -- Longitude of the begin point [deg]
    begin_height_km DOUBLE NOT NULL, -- Height of the begin point, in the stations' datum [km]
    begin_height_err_km DOUBLE, -- Its error, from the path and from where the light fades [km]
    end_lat_deg DOUBLE NOT NULL, -- Latitude of the end point [deg]
    end_lon_deg DOUBLE NOT NULL, -- Longitude of the end point [deg]
    end_height_km DOUBLE NOT NULL, -- Height of the end point, in the stations' datum [km]
    end_height_err_km DOUBLE, -- Its error, from the path and from where the light fades [km]
    length_km DOUBLE NOT NULL, -- Length of the path [km]
    duration_s DOUBLE, -- Time from begin to end [s]
    n_breaks INTEGER, -- Number of shutter breaks
    abs_mag DOUBLE, -- Peak V at 100 km, above the atmosphere [mag]
    abs_mag_err DOUBLE, -- Its error [mag]
    peak_height_km DOUBLE, -- Height of the peak [km]
    mass_kg DOUBLE, -- Photometric mass [kg]
    reduced_chi2 DOUBLE, -- Misfit of the pixels over their noise; 1 is ideal
    state DOUBLE[], -- Geocentric J2000 position in km and velocity in km/s at the begin point
    covariance DOUBLE[], -- Covariance of the state, by rows
    quality VARCHAR NOT NULL CHECK (quality IN ('good', 'fair', 'poor')), -- good (no flag), fair, or poor (radiant or speed in doubt)
    flags VARCHAR -- What limits the result, in words, with semicolons between
);

CREATE TABLE light_curves ( -- Derived. Each station's light and sight line in equal steps of time; no row while the shutter is shut.
    event_id VARCHAR NOT NULL, -- Event
    unit VARCHAR NOT NULL, -- Unit of work
    station VARCHAR NOT NULL, -- Station name
    time_s DOUBLE NOT NULL, -- Time after the begin point [s]
    height_km DOUBLE NOT NULL, -- Height [km]
    intensity DOUBLE, -- Light relative to absolute magnitude 0; noise can make it negative
    intensity_err DOUBLE, -- Its error, without the zero point's
    abs_mag DOUBLE, -- V at 100 km; NULL below 2 sigma [mag]
    abs_mag_err DOUBLE, -- Its error, without the zero point's [mag]
    ra_deg DOUBLE NOT NULL, -- J2000 right ascension of the sight line [deg]
    dec_deg DOUBLE NOT NULL -- J2000 declination of the sight line [deg]
);

CREATE TABLE orbits ( -- Derived. Each event's geocentric radiant, J2000 ecliptic elements and shower. Errors are 1 sigma.
    event_id VARCHAR PRIMARY KEY, -- Event
    unit VARCHAR NOT NULL, -- Unit of work
    sol_lon_deg DOUBLE NOT NULL, -- Solar longitude, J2000 [deg]
    ra_geo_deg DOUBLE NOT NULL, -- Geocentric radiant, J2000 right ascension [deg]
    ra_geo_err_deg DOUBLE, -- Its error, not times cos(Dec) [deg]
    dec_geo_deg DOUBLE NOT NULL, -- Geocentric radiant, J2000 declination [deg]
    dec_geo_err_deg DOUBLE, -- Its error [deg]
    v_geo_kms DOUBLE NOT NULL, -- Geocentric speed [km/s]
    v_geo_err_kms DOUBLE, -- Its error [km/s]
    v_helio_kms DOUBLE, -- Heliocentric speed [km/s]
    v_helio_err_kms DOUBLE, -- Its error [km/s]
    a_au DOUBLE, -- Semi-major axis, negative for a hyperbola; never average it [AU]
    a_err_au DOUBLE, -- Its error, meaningful only while much smaller than a [AU]
    inv_a_per_au DOUBLE, -- Inverse of the semi-major axis [1/AU]
    inv_a_err_per_au DOUBLE, -- Its error [1/AU]
    q_au DOUBLE, -- Perihelion distance [AU]
    q_err_au DOUBLE, -- Its error [AU]
    e DOUBLE, -- Eccentricity
    e_err DOUBLE, -- Its error
    i_deg DOUBLE, -- Inclination [deg]
    i_err_deg DOUBLE, -- Its error [deg]
    peri_deg DOUBLE, -- Argument of perihelion [deg]
    peri_err_deg DOUBLE, -- Its error [deg]
    node_deg DOUBLE, -- Longitude of the ascending node [deg]
    node_err_deg DOUBLE, -- Its error [deg]
    tisserand DOUBLE, -- Tisserand parameter for Jupiter
    tisserand_err DOUBLE, -- Its error
    covariance DOUBLE[], -- Covariance of RA, Dec, v_geo, v_helio, 1/a, q, e, i, peri, node and Tisserand, by rows
    auto_shower VARCHAR, -- Shower that the classification gives, before any override
    nearest_shower VARCHAR, -- Nearest active shower, whether or not it is near enough
    shower_distance DOUBLE, -- Distance to it, in sigmas of radiant and speed
    runner_up VARCHAR, -- Second nearest active shower
    runner_up_distance DOUBLE, -- Distance to it, in sigmas of radiant and speed
    classified_with VARCHAR -- Hash of the shower list and limits used
);

CREATE TABLE imported_meteors ( -- Observed. Other networks' orbits as published, and our shower for each.
    event_id VARCHAR PRIMARY KEY, -- Source, time and a hash of the published solution
    source VARCHAR NOT NULL, -- Network
    file VARCHAR NOT NULL, -- Name of the file that it came from
    published_id VARCHAR, -- The network's own identifier
    published_shower VARCHAR, -- The network's own shower code; NULL for a sporadic
    time_utc TIMESTAMP NOT NULL, -- Time of the meteor [UTC]
    sol_lon_deg DOUBLE NOT NULL, -- Solar longitude [deg]
    n_stations INTEGER, -- Number of stations
    stations VARCHAR, -- Their names
    convergence_deg DOUBLE, -- Convergence angle [deg]
    ra_geo_deg DOUBLE NOT NULL, -- Geocentric radiant, right ascension [deg]
    ra_geo_err_deg DOUBLE, -- Its error [deg]
    dec_geo_deg DOUBLE NOT NULL, -- Geocentric radiant, declination [deg]
    dec_geo_err_deg DOUBLE, -- Its error [deg]
    v_geo_kms DOUBLE NOT NULL, -- Geocentric speed [km/s]
    v_geo_err_kms DOUBLE, -- Its error [km/s]
    v_init_kms DOUBLE, -- Entry speed; GMN's is over the ground [km/s]
    v_init_err_kms DOUBLE, -- Its error [km/s]
    v_avg_kms DOUBLE, -- Mean speed [km/s]
    v_helio_kms DOUBLE, -- Heliocentric speed [km/s]
    begin_lat_deg DOUBLE, -- Latitude of the begin point [deg]
    begin_lon_deg DOUBLE, -- Longitude of the begin point [deg]
    begin_height_km DOUBLE, -- Height of the begin point [km]
    end_lat_deg DOUBLE, -- Latitude of the end point [deg]
    end_lon_deg DOUBLE, -- Longitude of the end point [deg]
    end_height_km DOUBLE, -- Height of the end point [km]
    duration_s DOUBLE, -- Duration [s]
    abs_mag DOUBLE, -- Peak absolute magnitude [mag]
    peak_height_km DOUBLE, -- Height of the peak [km]
    mass_kg DOUBLE, -- Photometric mass [kg]
    a_au DOUBLE, -- Semi-major axis [AU]
    a_err_au DOUBLE, -- Its error [AU]
    q_au DOUBLE, -- Perihelion distance [AU]
    q_err_au DOUBLE, -- Its error [AU]
    e DOUBLE, -- Eccentricity
    e_err DOUBLE, -- Its error
    i_deg DOUBLE, -- Inclination [deg]
    i_err_deg DOUBLE, -- Its error [deg]
    peri_deg DOUBLE, -- Argument of perihelion [deg]
    peri_err_deg DOUBLE, -- Its error [deg]
    node_deg DOUBLE, -- Longitude of the ascending node [deg]
    node_err_deg DOUBLE, -- Its error [deg]
    tisserand DOUBLE, -- Tisserand parameter for Jupiter
    auto_shower VARCHAR, -- Shower that the classification gives, before any override
    nearest_shower VARCHAR, -- Nearest active shower, whether or not it is near enough
    shower_distance DOUBLE, -- Distance to it, in sigmas of radiant and speed
    runner_up VARCHAR, -- Second nearest active shower
    runner_up_distance DOUBLE, -- Distance to it, in sigmas of radiant and speed
    classified_with VARCHAR -- Hash of the shower list and limits used
);

CREATE TABLE showers ( -- Showers to classify by: from the IAU Meteor Data Center's figures, or curated by a user.
    code VARCHAR PRIMARY KEY, -- IAU three-letter code, or a user's own
    iau_number INTEGER, -- IAU number
    name VARCHAR, -- Name
    origin VARCHAR NOT NULL CHECK (origin IN ('iau', 'user')), -- iau or user
    begin_sol_lon_deg DOUBLE NOT NULL, -- Start of activity [deg]
    peak_sol_lon_deg DOUBLE NOT NULL, -- Peak of activity [deg]
    end_sol_lon_deg DOUBLE NOT NULL, -- End of activity [deg]
    ra_deg DOUBLE NOT NULL, -- Geocentric radiant at the peak, J2000 right ascension [deg]
    dec_deg DOUBLE NOT NULL, -- Its declination [deg]
    ra_drift DOUBLE NOT NULL, -- Drift in right ascension with solar longitude [deg/deg]
    dec_drift DOUBLE NOT NULL, -- Drift in declination with solar longitude [deg/deg]
    v_geo_kms DOUBLE NOT NULL, -- Geocentric speed [km/s]
    radiant_spread_deg DOUBLE NOT NULL, -- Spread of the radiant, 1 sigma per axis [deg]
    speed_spread_kms DOUBLE NOT NULL, -- Spread of the speed, 1 sigma [km/s]
    q_au DOUBLE, -- Perihelion distance [AU]
    e DOUBLE, -- Eccentricity
    i_deg DOUBLE, -- Inclination [deg]
    peri_deg DOUBLE, -- Argument of perihelion [deg]
    node_deg DOUBLE, -- Longitude of the ascending node [deg]
    parent VARCHAR -- Parent body
);

CREATE TABLE reviews ( -- Curated. Every verdict, shower override and note; the latest that is not undone counts.
    review_id INTEGER PRIMARY KEY, -- Running number
    target_id VARCHAR NOT NULL, -- Event or detection
    field VARCHAR NOT NULL CHECK (field IN ('verdict', 'shower', 'note')), -- verdict, shower or note
    value VARCHAR, -- accepted or rejected; a shower code, or '' for sporadic; the note. NULL withdraws a verdict or override
    made_utc TIMESTAMP NOT NULL, -- When it was made [UTC]
    undone BOOLEAN NOT NULL -- Whether it was undone
);
