CREATE OR REPLACE MACRO wrap360(angle_deg) AS -- The same angle in [0, 360).
    ((angle_deg::DOUBLE % 360) + 360) % 360;

CREATE OR REPLACE MACRO angle_diff(a_deg, b_deg) AS -- a less b, wrapped to [-180, 180).
    wrap360(a_deg::DOUBLE - b_deg + 180) - 180;

CREATE OR REPLACE MACRO angle_between(angle_deg, from_deg, to_deg) AS -- Whether an angle lies in a range, which may run through 0.
    to_deg::DOUBLE - from_deg >= 360 OR wrap360(angle_deg::DOUBLE - from_deg) <= wrap360(to_deg::DOUBLE - from_deg);

CREATE OR REPLACE MACRO asin_clipped(x) AS -- Arcsine in radians that forgives rounding past 1.
    asin(CASE WHEN x > 1 THEN 1 WHEN x < -1 THEN -1 ELSE x END);

CREATE OR REPLACE MACRO angular_separation(lon1, lat1, lon2, lat2) AS -- Angle between two directions; all in degrees.
    degrees(2 * asin_clipped(sqrt(abs(sin(radians(lat2::DOUBLE - lat1) / 2) ** 2
        + cos(radians(lat1)) * cos(radians(lat2)) * sin(radians(lon2::DOUBLE - lon1) / 2) ** 2))));

CREATE OR REPLACE MACRO ecliptic_lon(ra, de) AS -- J2000 ecliptic longitude of an equatorial direction, in degrees.
    wrap360(degrees(atan2(sin(radians(ra)) * 0.9174820620691818 + tan(radians(de)) * 0.3977771559319137, cos(radians(ra)))));

CREATE OR REPLACE MACRO ecliptic_lat(ra, de) AS -- J2000 ecliptic latitude of an equatorial direction, in degrees.
    degrees(asin_clipped(sin(radians(de)) * 0.9174820620691818 - cos(radians(de)) * sin(radians(ra)) * 0.3977771559319137));

CREATE OR REPLACE MACRO plane_angle(i1, node1, i2, node2) AS -- Angle between two orbits' planes, in degrees.
    angular_separation(node1, 90 - i1::DOUBLE, node2, 90 - i2::DOUBLE);

CREATE OR REPLACE MACRO perihelion_gap(i1, peri1, node1, i2, peri2, node2) AS -- Difference of two orbits' perihelia, counted from their mutual node, in degrees.
    peri2::DOUBLE - peri1 + 2 * degrees(atan2(
        cos(radians(i1::DOUBLE + i2) / 2) * sin(radians(angle_diff(node2, node1)) / 2),
        cos(radians(i2::DOUBLE - i1) / 2) * cos(radians(angle_diff(node2, node1)) / 2)));

CREATE OR REPLACE MACRO d_angles(e1, i1, peri1, node1, e2, i2, peri2, node2) AS -- The squared angular terms that d_sh and d_jopek share.
    (2 * sin(radians(plane_angle(i1, node1, i2, node2)) / 2)) ** 2
    + ((e1::DOUBLE + e2) * sin(radians(perihelion_gap(i1, peri1, node1, i2, peri2, node2)) / 2)) ** 2;

CREATE OR REPLACE MACRO d_sh(q1, e1, i1, peri1, node1, q2, e2, i2, peri2, node2) AS -- D criterion of Southworth & Hawkins (1963); q in au, angles in degrees.
    sqrt((e2::DOUBLE - e1) ** 2 + (q2::DOUBLE - q1) ** 2 + d_angles(e1, i1, peri1, node1, e2, i2, peri2, node2));

CREATE OR REPLACE MACRO d_jopek(q1, e1, i1, peri1, node1, q2, e2, i2, peri2, node2) AS -- D criterion of Jopek (1993).
    sqrt((e2::DOUBLE - e1) ** 2 + ((q2::DOUBLE - q1) / (q2::DOUBLE + q1)) ** 2
        + d_angles(e1, i1, peri1, node1, e2, i2, peri2, node2));

CREATE OR REPLACE MACRO perihelion_lon(i, peri, node) AS -- Ecliptic longitude of the perihelion, in degrees.
    wrap360(node + degrees(atan2(cos(radians(i)) * sin(radians(peri)), cos(radians(peri)))));

CREATE OR REPLACE MACRO perihelion_lat(i, peri) AS -- Ecliptic latitude of the perihelion, in degrees.
    degrees(asin(sin(radians(i)) * sin(radians(peri))));

CREATE OR REPLACE MACRO d_drummond(q1, e1, i1, peri1, node1, q2, e2, i2, peri2, node2) AS -- D criterion of Drummond (1981).
    sqrt(((e2::DOUBLE - e1) / (e2::DOUBLE + e1)) ** 2 + ((q2::DOUBLE - q1) / (q2::DOUBLE + q1)) ** 2
        + (plane_angle(i1, node1, i2, node2) / 180) ** 2
        + ((e1::DOUBLE + e2) / 2 * angular_separation(perihelion_lon(i1, peri1, node1), perihelion_lat(i1, peri1),
            perihelion_lon(i2, peri2, node2), perihelion_lat(i2, peri2)) / 180) ** 2);

CREATE OR REPLACE MACRO tisserand_of(q, e, i) AS -- Tisserand parameter for Jupiter; q in au, i in degrees.
    CASE WHEN q > 0 AND e >= 0 THEN 5.2029 * (1 - e) / q + 2 * cos(radians(i)) * sqrt(q * (1 + e) / 5.2029) END;

CREATE OR REPLACE MACRO opik_theta(ra, de, sol_lon) AS -- Angle between a meteoroid's geocentric velocity and the Earth's, in degrees.
    angular_separation(ecliptic_lon(ra, de) - sol_lon, ecliptic_lat(ra, de), 90, 0);

CREATE OR REPLACE MACRO opik_phi(ra, de, sol_lon) AS -- Direction of that velocity about the Earth's, from north through outward, in degrees.
    wrap360(degrees(atan2(cos(radians(ecliptic_lon(ra, de) - sol_lon)), -tan(radians(ecliptic_lat(ra, de))))));

CREATE OR REPLACE MACRO d_opik(v1, theta1, phi1, sol_lon1, v2, theta2, phi2, sol_lon2) AS -- D_N from geocentric speeds in km/s and Opik's angles in degrees, with all weights 1.
    sqrt(((v2::DOUBLE - v1) / 29.7) ** 2 + (cos(radians(theta2)) - cos(radians(theta1))) ** 2
        + abs(4 - 2 * abs(cos(radians(phi2::DOUBLE - phi1)) + cos(radians(sol_lon2::DOUBLE - sol_lon1)))));

CREATE OR REPLACE MACRO d_valsecchi(ra1, de1, v1, sol_lon1, ra2, de2, v2, sol_lon2) AS -- D_N of Valsecchi, Jopek & Froeschle (1999), from geocentric radiants; a stream's twin at the other node counts as near.
    d_opik(v1, opik_theta(ra1, de1, sol_lon1), opik_phi(ra1, de1, sol_lon1), sol_lon1,
        v2, opik_theta(ra2, de2, sol_lon2), opik_phi(ra2, de2, sol_lon2), sol_lon2);

CREATE OR REPLACE MACRO night_of(time_utc, lon_deg) AS -- The date on which a night began: it turns at local mean noon.
    CAST(time_utc + to_seconds(round(lon_deg * 240) - 43200) AS DATE);

CREATE OR REPLACE MACRO block_of(time_utc) AS -- Number of the three-minute block that holds a time.
    CAST(floor(epoch(time_utc) / 180) AS BIGINT);

CREATE OR REPLACE MACRO rough_sol_lon(time_utc) AS -- The Sun's mean J2000 longitude, which is within 2 deg of the solar longitude.
    wrap360(280.46 + 0.9856091 * (epoch(time_utc) / 86400 - 10957.5));

CREATE OR REPLACE MACRO sporadic_source_at(lon, lat) AS -- The sporadic source within 20 deg of a Sun-centred radiant: helion, antihelion, apex or toroidal.
    CASE WHEN angular_separation(lon, lat, 342, 0) < 20 THEN 'helion'
        WHEN angular_separation(lon, lat, 198, 0) < 20 THEN 'antihelion'
        WHEN angular_separation(lon, abs(lat), 270, 17) < 20 THEN 'apex'
        WHEN angular_separation(lon, abs(lat), 270, 58) < 20 THEN 'toroidal' END;

CREATE OR REPLACE MACRO imported_flag_codes(time_utc, sol_lon_deg, convergence_deg, v_geo_kms, v_geo_err_kms, q_au, e, i_deg, begin_height_km, end_height_km) AS -- The codes of an imported meteor's flags, with spaces between
    concat_ws(' ',
        CASE WHEN convergence_deg < 10 THEN 'low_convergence' END,
        CASE WHEN v_geo_kms > 73.5 + least(3 * coalesce(v_geo_err_kms, 0), 10) THEN 'too_fast' END,
        CASE WHEN v_geo_kms <= 0 OR e < 0 OR q_au < 0 OR q_au > 1.03 OR i_deg NOT BETWEEN 0 AND 180
            OR (e < 0.99 AND q_au > 0 AND q_au * (1 + e) / (1 - e) < 0.97) THEN 'impossible_orbit' END,
        CASE WHEN least(begin_height_km, end_height_km) < 0 OR greatest(begin_height_km, end_height_km) > 250 THEN 'unusual_height' END,
        CASE WHEN abs(angle_diff(sol_lon_deg, rough_sol_lon(time_utc))) > 6 THEN 'wrong_solar_longitude' END
    );

CREATE OR REPLACE MACRO is_impossible_mag(source, abs_mag) AS -- Whether an imported magnitude is brighter than its network's video cameras can have measured.
    coalesce(source != 'sposhcat' AND abs_mag < -12, false);
