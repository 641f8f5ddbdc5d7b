CREATE TABLE meteoroids ( -- Derived. What each timed event shows of the body that made it. A value is NULL if it would rest on an end or a peak that was not seen. Errors are 1 sigma.
    event_id VARCHAR PRIMARY KEY, -- Event
    unit VARCHAR NOT NULL, -- Unit of work
    peak_seen BOOLEAN, -- False if the peak was saturated, or may lie beyond an end that was not seen; NULL with no light curve
    peak_height_err_km DOUBLE, -- Error of the peak's height [km]
    f_parameter DOUBLE, -- Place of the peak between the begin height, 0, and the end height, 1
    f_parameter_err DOUBLE, -- Its error
    f_1mag DOUBLE, -- The same between the heights at which it was 1 mag below its peak, which hardly depends on the camera
    f_1mag_err DOUBLE, -- Its error
    n_flares INTEGER, -- Number of rows of flares; NULL unless the whole meteor was seen under a clear sky
    begin_pressure_pa DOUBLE, -- Dynamic pressure at the begin point: the air's density times the speed squared [Pa]
    begin_pressure_err_pa DOUBLE, -- Its error [Pa]
    peak_pressure_pa DOUBLE, -- Dynamic pressure at the peak of the light [Pa]
    peak_pressure_err_pa DOUBLE, -- Its error [Pa]
    kb DOUBLE, -- Ceplecha's K_B, from the begin point; a camera that sees fainter gives less
    kb_err DOUBLE, -- Its error
    kb_group VARCHAR, -- asteroidal, A, B, C or D
    pe DOUBLE, -- The PE of Ceplecha & McCrosky, from the end point and mass_ceplecha_kg
    pe_err DOUBLE, -- Its error
    pe_type VARCHAR, -- I, II, IIIA or IIIB
    mass_constant_kg DOUBLE, -- Photometric mass by the setting light.luminous_efficiency, with 840 W at magnitude 0 [kg]
    mass_ceplecha_kg DOUBLE, -- The same by the efficiency of Ceplecha & McCrosky (1976), with 1500 W [kg]
    mass_revelle_kg DOUBLE, -- The same by that of ReVelle & Ceplecha (2001) for type I without its term in mass, with 1500 W [kg]
    mass_borovicka_kg DOUBLE, -- The same by that of Borovicka et al. (2020), with 1500 W [kg]
    mass_err_fraction DOUBLE -- Relative error of each of those masses, without the efficiency's own
);

CREATE TABLE flares ( -- Derived. Each brief brightening by a factor of two or more. Errors are 1 sigma.
    event_id VARCHAR NOT NULL, -- Event
    unit VARCHAR NOT NULL, -- Unit of work
    time_s DOUBLE NOT NULL, -- Time after the begin point [s]
    height_km DOUBLE NOT NULL, -- Height [km]
    height_err_km DOUBLE, -- Its error [km]
    abs_mag DOUBLE, -- V at 100 km [mag]
    abs_mag_err DOUBLE, -- Its error [mag]
    amplitude_mag DOUBLE, -- How far it rose above the light beside it [mag]
    amplitude_err_mag DOUBLE, -- Its error [mag]
    pressure_pa DOUBLE, -- Dynamic pressure there [Pa]
    pressure_err_pa DOUBLE -- Its error [Pa]
);

CREATE TABLE fireballs ( -- Derived. Each event that surely lost a fifth of its speed: its dynamic masses, and its state where it was last seen, for a dark-flight program. Errors are 1 sigma.
    event_id VARCHAR PRIMARY KEY, -- Event
    unit VARCHAR NOT NULL, -- Unit of work
    alpha DOUBLE NOT NULL, -- Ballistic coefficient (Gritsevich 2012)
    alpha_err DOUBLE, -- Its error
    beta DOUBLE NOT NULL, -- Mass-loss parameter
    beta_err DOUBLE, -- Its error
    single_body_mass_kg DOUBLE NOT NULL, -- Mass at entry by alpha, for a sphere of 3500 kg/m^3 with a drag coefficient of 1.3; of a body that broke up, only its largest piece's [kg]
    single_body_mass_err_kg DOUBLE, -- Its error, without that of the shape and the density [kg]
    dynamic_mass_kg DOUBLE NOT NULL, -- Mass of such a sphere at entry, from the first deceleration that was measured, before any later break-up [kg]
    dynamic_mass_err_factor DOUBLE, -- The factor by which that may be larger or smaller, without the shape and the density
    meteorite VARCHAR CHECK (meteorite IN ('likely', 'possible')), -- Whether 50 g or more may have fallen: likely, possible or NULL (Sansom et al. 2019)
    max_pressure_pa DOUBLE, -- The greatest dynamic pressure; NULL if it was still rising when the fireball was last seen [Pa]
    max_pressure_err_pa DOUBLE, -- Its error [Pa]
    last_time_utc TIMESTAMP NOT NULL, -- When it was last seen [UTC]
    last_lat_deg DOUBLE NOT NULL, -- Latitude then [deg]
    last_lon_deg DOUBLE NOT NULL, -- Longitude then [deg]
    last_height_km DOUBLE NOT NULL, -- Height then, above the ellipsoid [km]
    last_place_err_km DOUBLE, -- Error of that place, across the path [km]
    last_speed_kms DOUBLE NOT NULL, -- Speed over the ground then [km/s]
    last_speed_err_kms DOUBLE, -- Its error [km/s]
    last_heading_deg DOUBLE NOT NULL, -- Azimuth towards which it flew, from north through east [deg]
    last_heading_err_deg DOUBLE, -- Its error [deg]
    last_slope_deg DOUBLE NOT NULL, -- Angle of its flight below the horizontal [deg]
    last_slope_err_deg DOUBLE, -- Its error [deg]
    last_mass_kg DOUBLE NOT NULL, -- Its mass then by alpha and beta, if it kept its shape [kg]
    last_mass_err_kg DOUBLE -- Its error [kg]
);

ALTER TABLE trajectories ADD COLUMN mass_err_kg DOUBLE; -- Error of the photometric mass, without the luminous efficiency's own [kg]
ALTER TABLE camera_fits ADD COLUMN seen_from DOUBLE; -- Where along the path this camera first saw it, from 0 at the begin point to 1 at the end
ALTER TABLE camera_fits ADD COLUMN seen_until DOUBLE; -- Where it last saw it
ALTER TABLE imported_meteors ADD COLUMN begin_seen BOOLEAN; -- Whether the network says that it began in the field of view
ALTER TABLE imported_meteors ADD COLUMN end_seen BOOLEAN; -- Whether it says so of the end

-- These rested on solutions of the IAU's list that contradict their own other columns.
UPDATE showers SET ra_deg = 323.9, dec_deg = 47.46, radiant_spread_deg = 1.8
WHERE origin = 'iau' AND (code, ra_deg, dec_deg, peak_sol_lon_deg) = ('ARC', 322.1, 46.6, 38.0);
UPDATE showers SET ra_deg = 201.1, dec_deg = 4.1, ra_drift = 0.57, dec_drift = 0.01, v_geo_kms = 19.7, begin_sol_lon_deg = 15.73, peak_sol_lon_deg = 27.6, end_sol_lon_deg = 39.96, q_au = 0.717, e = 0.735, peri_deg = 250.9, node_deg = 27.6, i_deg = 7.1
WHERE origin = 'iau' AND (code, ra_deg, dec_deg, peak_sol_lon_deg) = ('AVB', 229.3, 47.1, 83.4);
UPDATE showers SET ra_deg = 357.99, dec_deg = 48.76, ra_drift = 1.39, dec_drift = 0.31
WHERE origin = 'iau' AND (code, ra_deg, dec_deg, peak_sol_lon_deg) = ('ZCS', 6.1, 50.5, 107.0);
