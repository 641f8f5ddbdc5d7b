CREATE OR REPLACE VIEW stations AS -- Each station as it was last set up.
SELECT
    station AS name, -- Station name
    lat_deg, lon_deg, height_m, height_datum, shutter_rpm, shutter_blades, shutter_open_share, clock_offset_s,
    saturation_dn, mask_id, frame_rate_hz, readout_fraction, shutter_tolerance
FROM station_setups
QUALIFY from_utc = max(from_utc) OVER (PARTITION BY station);

CREATE OR REPLACE VIEW block_setups AS -- Each block of frames with its night and the station's setup then.
SELECT
    b.*,
    concat_ws('/', b.station, b.block, nullif(b.part, 0)) AS unit, -- Unit of work on these frames
    night_of(b.first_utc, s.lon_deg) AS night, -- Date on which the night began
    concat_ws('/', b.station, night_of(b.first_utc, s.lon_deg), s.lat_deg, s.lon_deg, s.height_m) AS night_unit, -- Unit of work that calibrates them
    s.* EXCLUDE (station, from_utc, until_utc)
FROM blocks b
JOIN station_setups s ON s.station = b.station AND b.first_utc >= s.from_utc AND b.first_utc < s.until_utc;

CREATE OR REPLACE VIEW track_times AS -- Each track's true time and its night.
SELECT
    track_id, station,
    start_utc - to_seconds(clock_offset_s) AS true_start_utc, -- First point, less the station's known clock offset [UTC]
    night_of(true_start_utc, lon_deg) AS night -- Date on which the night began
FROM tracks JOIN station_setups USING (station) WHERE start_utc >= from_utc AND start_utc < until_utc;

CREATE OR REPLACE VIEW history AS -- Every change that a person made, with whether it has been undone.
WITH undone_merges AS (
    SELECT undoes FROM changes WHERE undoes IN (SELECT change_id FROM changes WHERE kind = 'merge') AND merged_by IS NULL
    GROUP BY undoes HAVING arg_max(kind, change_id) = 'undo'
), undone_changes AS (
    SELECT undoes FROM changes WHERE undoes IS NOT NULL AND coalesce(merged_by, 0) NOT IN (FROM undone_merges)
    GROUP BY undoes HAVING arg_max(kind, change_id) = 'undo'
)
SELECT
    change_id, time_utc, author, summary,
    change_id IN (FROM undone_changes) OR coalesce(merged_by, 0) IN (FROM undone_merges) AS undone, -- Whether it, or the merge that brought it, has been taken back
    kind, command, values_before, values_after, stations, undoes, merged_by,
    coalesce(changes.is_purged, false) AS is_purged
FROM changes;

CREATE OR REPLACE VIEW logbook AS -- The notes in force on nights and stations.
SELECT
    CASE WHEN starts_with(target_id, 'night/') THEN try_cast(target_id[7:16] AS DATE) END AS night, -- Date on which the night began; NULL for a note on a station
    nullif(CASE WHEN starts_with(target_id, 'night/') THEN target_id[18:] ELSE target_id[9:] END, '') AS station, -- Station name; NULL for a note on a whole night
    value AS note, -- The note
    made_utc, author
FROM reviews LEFT JOIN changes USING (change_id)
WHERE NOT undone AND (starts_with(target_id, 'night/') OR starts_with(target_id, 'station/'));

CREATE OR REPLACE VIEW trails AS -- What the detector found in each frame, by itself or guided, with its pixels.
SELECT * FROM direct_trails
UNION ALL SELECT * FROM guided_trails ANTI JOIN direct_trails USING (detection_id);

CREATE OR REPLACE VIEW measurements AS -- What each trail is, and where it lies on the sky.
SELECT * FROM direct_measurements
UNION ALL SELECT * FROM guided_measurements ANTI JOIN direct_measurements USING (detection_id);

CREATE OR REPLACE VIEW pooled_tone_curves AS -- The tone curve that each night is calibrated with: the median of up to eleven nights around it. A running median follows a change of the camera's settings.
SELECT
    unit, station, time_utc,
    /* Many such cameras are linear after all. The rounding spares old nights a new calibration for each night that is added. */
    CASE WHEN abs(middle - 1) < 2 * error THEN 1.0 ELSE round(50 * middle) / 50 END AS gamma, -- Light goes as the counts to this power; NULL if no night could tell
    ceil(50 * greatest(error, abs(own - middle) - 2 * own_err)) / 50 AS gamma_err -- Its error, which is larger for a night that disagrees with the others
FROM (
    SELECT
        unit, station, time_utc, gamma AS own, gamma_err AS own_err, median(gamma) OVER nights AS middle,
        greatest(median(gamma_err) OVER nights, 1.86 * mad(gamma) OVER nights) / sqrt(count(gamma) OVER nights) AS error
    FROM tone_curves
    WINDOW nights AS (PARTITION BY station, width_px, height_px ORDER BY time_utc, unit ROWS BETWEEN 5 PRECEDING AND 5 FOLLOWING)
);

CREATE OR REPLACE VIEW lone_scenes AS -- For each block with lone frames: the station's other blocks and the calibration that show what is always there, however many nights away.
SELECT
    unit, -- Unit of work
    time_utc, -- Its first trail [UTC]
    other_blocks, -- The nearest eight such blocks on either side
    nearest.calibration_id AS other_calibration_id, -- The nearest calibration, if none holds at that time
    concat(lines, nearest.camera) AS scene -- Changes whenever those do
FROM (
    SELECT
        unit, station, time_utc, list(unit) OVER around AS other_blocks, bit_xor(lines) OVER around AS lines
    FROM (
        SELECT
            unit, station, min(frame_start_utc) AS time_utc,
            bit_xor(md5_number_lower(concat(detection_id, frame_start_utc, x1_px, y2_px, snr))) AS lines
        FROM direct_trails WHERE background = 'own sky' GROUP BY ALL
    )
    WINDOW around AS (PARTITION BY station ORDER BY time_utc, unit ROWS BETWEEN 8 PRECEDING AND 8 FOLLOWING EXCLUDE CURRENT ROW)
)
LEFT JOIN (
    SELECT
        unit,
        CASE WHEN time_utc <= earlier.until_utc THEN NULL
            WHEN later.from_utc IS NULL OR time_utc - earlier.until_utc < later.from_utc - time_utc
            THEN {calibration_id: earlier.calibration_id, camera: concat(earlier.rotation::VARCHAR, earlier.psf::VARCHAR, md5(earlier.sky_map))}
            ELSE {calibration_id: later.calibration_id, camera: concat(later.rotation::VARCHAR, later.psf::VARCHAR, md5(later.sky_map))} END AS nearest
    FROM (SELECT unit, station, min(frame_start_utc) AS time_utc FROM direct_trails WHERE background = 'own sky' GROUP BY ALL) b
    ASOF LEFT JOIN (SELECT * EXCLUDE (unit) FROM calibrations) earlier ON b.station = earlier.station AND time_utc >= earlier.from_utc
    ASOF LEFT JOIN (SELECT * EXCLUDE (unit) FROM calibrations) later ON b.station = later.station AND time_utc < later.from_utc
) USING (unit);

CREATE OR REPLACE VIEW curation AS -- The reviews in force for each event or detection.
SELECT
    target_id,
    coalesce(last(value ORDER BY review_id) FILTER (field = 'verdict'), max(value) FILTER (field = 'correction')) AS verdict, -- A person's verdict: accepted or rejected. A trail that a person drew or paired is accepted, unless it was rejected
    last(value ORDER BY review_id) FILTER (field = 'shower') AS shower_override, -- A person's shower code; '' for sporadic
    string_agg(value, chr(10) ORDER BY review_id) FILTER (field = 'note') AS notes -- A person's notes, a line each
FROM (
    SELECT target_id, field, value, review_id FROM reviews WHERE NOT undone
    UNION ALL SELECT unnest(list_distinct([observation_id, other_id])), 'correction', 'accepted', 0 FROM corrections
    WHERE kind NOT IN ('exclude', 'unpair')
)
GROUP BY target_id;

CREATE OR REPLACE VIEW detections AS -- Every trail, meteor or not, with its kind, its measures and its event.
SELECT
    t.detection_id, t.station, t.frame_start_utc,
    CASE WHEN c.verdict = 'rejected' THEN replace(m.kind, 'meteor', 'other')
        WHEN c.verdict = 'accepted' OR e.event_id IS NOT NULL THEN 'meteor'
        WHEN p.is_satellite THEN 'satellite'
        ELSE m.kind END AS kind, -- meteor, aircraft, satellite or other; a part of an event is a meteor, and a person's verdict wins
    CASE WHEN c.verdict = 'rejected' THEN coalesce(m.reason, 'rejected in review')
        WHEN c.verdict IS NULL AND p.is_satellite THEN format('its parallax puts it {:.0f} km high: a satellite', p.height_km)
        WHEN c.verdict IS NULL AND e.event_id IS NULL THEN m.reason END AS reason,
    t.x1_px, t.y1_px, t.x2_px, t.y2_px, t.snr, t.sigma_px, t.guided, t.exposure_s, t.frame_id,
    m.* EXCLUDE (detection_id, unit, kind, reason, reason_code, pointing_step, pointing_covariance, p_meteor)
        REPLACE (coalesce(l.speed_deg_s, m.speed_deg_s) AS speed_deg_s),
    e.event_id, c.verdict, c.notes,
    l.speed_err_deg_s, l.timed_by, l.app_mag, l.app_mag_err,
    coalesce(p.p_meteor, m.p_meteor) AS p_meteor, -- Probability that it is a meteor, from all stations; a person's verdict does not change it
    t.by_hand
FROM trails t
JOIN measurements m USING (detection_id)
LEFT JOIN trail_magnitudes l USING (detection_id)
LEFT JOIN pair_evidence p USING (detection_id)
LEFT JOIN event_members e ON e.observation_id = t.detection_id
LEFT JOIN curation c ON c.target_id = t.detection_id;

CREATE OR REPLACE VIEW clock_leads AS -- How far each station's clock ran ahead of the others in a night, from the frames that hold its events.
SELECT
    night_of(event_utc, event_lon_deg) AS night, -- Date on which the night began
    station, -- Station name
    count(*) AS n_events, -- Number of events
    avg(lead_s) AS lead_s, -- Mean lead over the other stations [s]
    greatest(stddev_samp(lead_s), avg(span_s) / 2.5) / sqrt(count(*)) AS lead_err_s, -- Its error [s]
    count(*) >= 4 AND abs(avg(lead_s)) > greatest(0.5, 3.5 * lead_err_s) AS significant -- Whether it is beyond chance
FROM (
    SELECT
        station, span_s, min(start_utc) OVER event AS event_utc, avg(lon_deg) OVER event AS event_lon_deg,
        middle_s - (sum(middle_s) OVER event - middle_s) / (count(*) OVER event - 1) AS lead_s
    FROM (
        SELECT
            event_id, m.station, min(start_utc) AS start_utc, any_value(lon_deg) AS lon_deg,
            (epoch(min(start_utc)) + epoch(max(end_utc))) / 2 AS middle_s, max(epoch(end_utc - start_utc)) AS span_s
        FROM event_members m JOIN stations s ON s.name = m.station
        WHERE NOT starts_with(observation_id, 'gfe-') GROUP BY ALL
    ) WINDOW event AS (PARTITION BY event_id) QUALIFY count(*) OVER event > 1
)
GROUP BY night, station;

CREATE OR REPLACE VIEW meteor_flags AS -- One row for each flag of each event, reduced or imported. meteors.flags is made from these.
SELECT
    event_id,
    code,
    quality, -- The best quality that an event with this flag can have: fair or poor
    station, value,
    origin, -- What raised it: the event's own fit, the check of its night, or the import
    position, -- Its place among the event's flags; 0 for those of its night, which come first
    coalesce(retired_words, replace(replace(wording, '{value}', coalesce(printf('%.1f', value), '')), '{station}', coalesce(station, ''))) AS words -- The flag as meteors.flags words it
FROM (
    SELECT * EXCLUDE (unit), 'fit' AS origin FROM trajectory_flags
    UNION ALL BY NAME
    SELECT event_id, 1 AS position, 'no_trajectory' AS code, 'fit' AS origin FROM events ANTI JOIN trajectories USING (event_id)
    UNION ALL BY NAME
    SELECT DISTINCT event_id, 0 AS position, 'wrong_' || cause AS code, 'night' AS origin
    FROM (SELECT unnest(event_ids) AS event_id, cause FROM findings) SEMI JOIN trajectories USING (event_id)
    UNION ALL BY NAME
    SELECT event_id, generate_subscripts(codes, 1)::INTEGER AS position, unnest(codes) AS code, 'import' AS origin
    FROM (
        SELECT event_id, string_split(nullif(trim(imported_flag_codes(time_utc, sol_lon_deg, convergence_deg, v_geo_kms, v_geo_err_kms, q_au, e, i_deg, begin_height_km, end_height_km) || CASE WHEN is_impossible_mag(source, abs_mag) THEN ' impossible_magnitude' ELSE '' END), ''), ' ') AS codes
        FROM imported_meteors
    )
) JOIN flag_codes USING (code);

CREATE OR REPLACE VIEW meteors AS -- One row an event, reduced or imported. Errors are 1 sigma.
SELECT
    m.event_id,
    source, -- sposhcat for an event reduced here, else the network that it was imported from
    time_utc, -- Time at the begin point; with no trajectory, a rough one from the frames' stamps [UTC]
    CASE WHEN c.shower_override IS NULL THEN auto_shower ELSE nullif(c.shower_override, '') END AS shower, -- IAU code, NULL for a sporadic; a person's override wins
    m.* EXCLUDE (event_id, source, time_utc, struck, evidence, probability, lon_deg, lat_deg, mass_err_kg, dynamic_mass_kg, dynamic_mass_err_factor, meteorite, corrected, found_by_hand),
    m.lon_deg AS sun_centred_lon_deg, -- Ecliptic longitude of the radiant less the Sun's [deg]
    m.lat_deg AS ecliptic_lat_deg, -- Ecliptic latitude of the radiant [deg]
    coalesce(c.verdict, CASE WHEN struck THEN 'rejected' END) AS verdict, -- A person's verdict; also rejected while it rests on a rejected detection
    c.shower_override, c.notes,
    CASE WHEN c.shower_override IS NOT NULL THEN 'review' WHEN evidence IS NOT NULL THEN evidence
        WHEN v_geo_kms IS NOT NULL THEN 'radiant and speed' END AS shower_evidence, -- What the shower rests on: radiant and speed, great circles, or a review
    CASE WHEN c.shower_override IS NULL AND auto_shower IS NOT NULL THEN probability END AS shower_probability, -- That it belongs, where the evidence is its great circles
    CASE WHEN shower IS NULL THEN sporadic_source_at(m.lon_deg, m.lat_deg) END AS sporadic_source, -- helion, antihelion, apex or toroidal, for a sporadic whose radiant lies in one
    night_of(time_utc, coalesce(begin_lon_deg, stations_lon_deg, 0)) AS night, -- Date on which the night began where the meteor was
    /* A lookup in one list costs a query nothing unless it uses the result. A join would. */
    list_filter(spans, lambda span: night BETWEEN span.first AND span.last)[1].name AS campaign, -- The campaign that holds that night
    source = 'sposhcat' AND coalesce(list_contains(still_open, night), false) AS provisional, -- Whether its night is still open, so that its values may yet move a little
    m.mass_err_kg, m.dynamic_mass_kg, m.dynamic_mass_err_factor, m.meteorite,
    coalesce(m.corrected, false) AS corrected, -- Whether it rests on a person's correction
    coalesce(m.found_by_hand, false) AS found_by_hand -- Whether it would not have been found without a person; a flux leaves such events out
/* The angles are columns of a subquery, because a macro copies its arguments and every query would plan each copy. */
FROM (SELECT *, wrap360(ecliptic_lon(ra_geo_deg, dec_geo_deg) - sol_lon_deg) AS lon_deg, ecliptic_lat(ra_geo_deg, dec_geo_deg) AS lat_deg FROM (
    SELECT
        e.event_id, 'sposhcat' AS source, coalesce(t.time_utc, e.time_utc) AS time_utc, t.sol_lon_deg,
        e.n_stations, e.stations, t.convergence_deg,
        o.* EXCLUDE (event_id, unit, sol_lon_deg, covariance, classified_with) REPLACE (coalesce(o.auto_shower, a.shower) AS auto_shower),
        CASE WHEN o.auto_shower IS NULL THEN a.evidence END AS evidence,
        CASE WHEN o.auto_shower IS NULL THEN a.probability END AS probability,
        t.* EXCLUDE (event_id, unit, time_utc, sol_lon_deg, convergence_deg, state, covariance, quality, flags, light_per_km, light_length_km),
        CASE WHEN f.is_poor THEN 'poor' ELSE t.quality END AS quality,
        f.flags, b.dynamic_mass_kg, b.dynamic_mass_err_factor, b.meteorite,
        len(e.correction_ids) > 0 AS corrected, e.found_by_hand,
        e.event_id IN (
            SELECT event_id FROM event_members JOIN curation ON target_id = observation_id WHERE verdict = 'rejected'
        ) AS struck
    FROM events e
    LEFT JOIN trajectories t USING (event_id)
    LEFT JOIN orbits o USING (event_id)
    LEFT JOIN fireballs b USING (event_id)
    LEFT JOIN associations a ON a.target_id = e.event_id
    LEFT JOIN (
        SELECT event_id, string_agg(words, '; ' ORDER BY position, code) AS flags, bool_or(quality = 'poor') AS is_poor
        FROM meteor_flags WHERE origin != 'import' GROUP BY event_id
    ) f USING (event_id)
    UNION ALL BY NAME
    SELECT
        * EXCLUDE (file, classified_with, codes) REPLACE (coalesce(tisserand, tisserand_of(q_au, e, i_deg)) AS tisserand),
        (1 - e) / nullif(q_au, 0) AS inv_a_per_au,
        CASE codes WHEN '' THEN 'good' WHEN 'impossible_magnitude' THEN 'fair' ELSE 'poor' END AS quality,
        CASE WHEN codes != '' THEN list_aggregate(list_transform(string_split(codes, ' '), lambda code: flag_wording(code)), 'string_agg', '; ') END AS flags
    FROM (
        SELECT *, trim(imported_flag_codes(time_utc, sol_lon_deg, convergence_deg, v_geo_kms, v_geo_err_kms, q_au, e, i_deg, begin_height_km, end_height_km) || CASE WHEN is_impossible_mag(source, abs_mag) THEN ' impossible_magnitude' ELSE '' END) AS codes
        FROM imported_meteors
    )
)) m
LEFT JOIN curation c ON c.target_id = m.event_id
CROSS JOIN (SELECT median(lon_deg) AS stations_lon_deg FROM station_setups)
CROSS JOIN (SELECT list({name: name, first: first_night, last: last_night}) AS spans FROM campaigns)
CROSS JOIN (SELECT list(night) AS still_open FROM open_nights);

CREATE OR REPLACE VIEW single_station_meteors AS -- Each meteor trail that is in no event, with its likely shower.
SELECT
    detection_id, station, frame_start_utc,
    shower, -- IAU code, if it is likelier than not
    nearest_shower, -- Likeliest of the showers that its great circle passes
    probability, -- That it belongs to that shower
    evidence, -- Its great circle, and perhaps its angular speed
    az1_deg, alt1_deg, az2_deg, alt2_deg, length_deg, snr,
    speed_deg_s, speed_err_deg_s, timed_by, app_mag, app_mag_err
FROM detections LEFT JOIN associations ON target_id = detection_id
WHERE kind = 'meteor' AND event_id IS NULL AND NOT guided;
