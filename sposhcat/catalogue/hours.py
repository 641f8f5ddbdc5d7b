"""How long each station observed in each night, alone and with another, and where its frames have gaps."""

GAP_CADENCES = 1.5
"""A longer step from one frame to the next has lost a frame."""
STEADY_FRACTION = 0.4
"""A camera has a cadence if so many of its steps agree to a quarter. With every third frame lost, half still do."""
BASELINE_DEG = 0.02, 5.0
"""Stations that are nearer, 2 km, have no parallax, and those that are farther, 550 km, share no sky."""

HOURS = f"""
    WITH steps AS (
        SELECT night_of(start_utc, lon_deg) AS night, station, epoch(start_utc) AS start_s, exposure_s,
            lead(start_s) OVER (PARTITION BY station, night ORDER BY start_utc) - start_s AS step_s
        FROM (FROM frames WHERE start_utc BETWEEN $from_utc AND $until_utc) JOIN stations ON name = station
    ), usual AS (
        SELECT night, station, quantile_disc(step_s, 0.25) AS usual_s FROM steps GROUP BY ALL
    ), cadences AS (
        SELECT night, station,
            if(count(step_s) >= 4 AND avg((abs(step_s - usual_s) <= usual_s / 4)::INT) >= {STEADY_FRACTION}, usual_s, 0)
            AS cadence_s
        FROM steps JOIN usual USING (night, station) GROUP BY night, station, usual_s
    ), ends AS (
        /* The last frame of each unbroken run. */
        SELECT night, station, start_s + greatest(cadence_s, exposure_s) AS end_s, start_s + step_s AS next_s
        FROM steps JOIN cadences USING (night, station)
        WHERE step_s IS NULL OR step_s > {GAP_CADENCES} * greatest(cadence_s, exposure_s)
    ), stated AS (
        SELECT night_of(from_utc, lon_deg) AS night, station, epoch(from_utc) AS from_s, epoch(until_utc) AS until_s
        FROM observing_times JOIN stations ON name = station WHERE from_utc BETWEEN $from_utc AND $until_utc
    ), unstated AS (
        FROM ends ANTI JOIN stated USING (night, station)
    ), switches AS (
        SELECT night, station, min(start_s) AS time_s, 1 AS switch FROM steps ANTI JOIN stated USING (night, station)
        GROUP BY night, station
        UNION ALL SELECT night, station, end_s, -1 FROM unstated
        UNION ALL SELECT night, station, next_s, 1 FROM unstated WHERE next_s IS NOT NULL
        UNION ALL SELECT night, station, from_s, 1 FROM stated
        UNION ALL SELECT night, station, until_s, -1 FROM stated
    ), sites AS (
        SELECT night, w.station, lat_deg, lon_deg
        FROM (SELECT night, station, epoch_ms((min(time_s) * 1e3)::BIGINT) AS time_utc FROM switches GROUP BY ALL) w
        JOIN station_setups s ON s.station = w.station AND time_utc >= from_utc AND time_utc < until_utc
    ), partners AS (
        SELECT night, own.station, other.station AS partner FROM sites own JOIN sites other USING (night)
        WHERE own.station = other.station OR angular_separation(own.lon_deg, own.lat_deg, other.lon_deg, other.lat_deg)
            BETWEEN {BASELINE_DEG[0]} AND {BASELINE_DEG[1]}
    ), stretches AS (
        SELECT p.night, p.station, (lead(time_s) OVER sweep - time_s) / 3600 AS hours,
            sum(if(partner = p.station, switch, 0)) OVER sweep > 0 AS is_on,
            sum(if(partner = p.station, 0, switch)) OVER sweep > 0 AS has_partner
        FROM partners p JOIN switches s ON s.night = p.night AND s.station = partner
        WINDOW sweep AS (PARTITION BY p.night, p.station ORDER BY time_s, partner, switch ROWS UNBOUNDED PRECEDING)
    ), gaps AS (
        SELECT night, station, count(next_s) AS gaps, sum(next_s - end_s) / 3600 AS gap_hours,
            epoch_ms((arg_max(end_s, (next_s - end_s, end_s)) * 1e3)::BIGINT) AS longest_gap_from_utc,
            epoch_ms((arg_max(next_s, (next_s - end_s, end_s)) * 1e3)::BIGINT) AS longest_gap_until_utc
        FROM unstated WHERE next_s IS NOT NULL GROUP BY ALL
    )
    SELECT night, station, round(coalesce(hours, 0), 6) AS hours, round(coalesce(double_hours, 0), 6) AS double_hours,
        coalesce(gaps, 0) AS gaps, round(coalesce(gap_hours, 0), 6) AS gap_hours,
        longest_gap_from_utc, longest_gap_until_utc, round(coalesce(missed_hours, 0), 6) AS missed_hours
    FROM (
        SELECT night, station, sum(hours) FILTER (is_on) AS hours,
            sum(hours) FILTER (is_on AND has_partner) AS double_hours,
            sum(hours) FILTER (has_partner AND NOT is_on) AS missed_hours
        FROM stretches GROUP BY ALL
    ) LEFT JOIN gaps USING (night, station)
"""
"""SQL for a row for each night and station between $from_utc and $until_utc. Stated observing times win over frames."""
