"""One event or detection in full: its values, its pictures, its light curves and where it came from."""

import json
from dataclasses import dataclass, field

import numpy as np

from sposhcat.catalogue.names import event_id_of
from sposhcat.catalogue.rows import Connection, Row, fetch, scalar
from sposhcat.report.flags import flags_of
from sposhcat.report.text import cell, to_figures, with_error
from sposhcat.sky.vectors import Array

VALUES = (
    *(
        ("RA geo", "ra_geo", "_deg"),
        ("Dec geo", "dec_geo", "_deg"),
        ("V geo", "v_geo", "_kms"),
        ("V entry", "v_init", "_kms"),
    ),
    *(
        ("Abs mag", "abs_mag", ""),
        ("Begin", "begin_height", "_km"),
        ("End", "end_height", "_km"),
        ("Duration", "duration", "_s"),
    ),
    *(
        ("Converge", "convergence", "_deg"),
        ("Sol lon", "sol_lon", "_deg"),
        ("a", "a", "_au"),
        ("q", "q", "_au"),
        ("e", "e", ""),
    ),
    *(
        ("i", "i", "_deg"),
        ("Peri", "peri", "_deg"),
        ("Node", "node", "_deg"),
        ("Tisserand", "tisserand", ""),
        ("Mass", "mass", "_kg"),
    ),
)
_OWN_STAGES = "solve", "orbit"
_LIGHT = "time_s", "abs_mag", "abs_mag_err", "height_km"
_OBSERVATIONS = """
    SELECT m.station, observation_id, m.start_utc, coalesce(f.path, k.path) AS path, f.frame_id, d.snr, calibration_id,
        c.residual_px, c.n_stars, clock_offset_s, clock_offset_err_s,
        d.unit AS detect_unit, s.unit AS measure_unit, c.unit AS calibrate_unit
    FROM (FROM event_members WHERE event_id = $1) m
    LEFT JOIN (FROM trails WHERE frame_start_utc BETWEEN $2 - INTERVAL 5 MINUTE AND $2 + INTERVAL 5 MINUTE) d
        ON d.detection_id = observation_id
    LEFT JOIN measurements s USING (detection_id) LEFT JOIN calibrations c USING (calibration_id)
    LEFT JOIN (FROM frames WHERE start_utc BETWEEN $2 - INTERVAL 5 MINUTE AND $2 + INTERVAL 5 MINUTE) f USING (frame_id)
    LEFT JOIN (SELECT observation_id, clock_offset_s, clock_offset_err_s FROM clock_offsets WHERE event_id = $1)
        USING (observation_id)
    LEFT JOIN tracks k ON track_id = observation_id ORDER BY m.station, m.start_utc
"""


@dataclass(frozen=True)
class Event:
    meteor: Row
    """Its row of `meteors`."""
    observations: list[Row]
    """Frames or tracks, with their calibrations."""
    runs: list[Row]
    """For each stage, the run that computed it: time, software version and settings."""
    light_curves: list[Row]
    """Its rows of `light_curves`."""
    imported_from: str | None
    """The file, if it was imported."""
    flags: list[Row]
    """Its rows of `meteor_flags`."""
    is_due_for_review: bool = False
    """Whether it has moved by more than its errors since it was accepted."""
    meteoroid: Row | None = None
    """Its row of `meteoroids`, if it was timed."""
    flares: list[Row] = field(default_factory=list)
    """Its rows of `flares`."""
    fireball: Row | None = None
    """Its row of `fireballs`, if the air slowed it markedly."""
    corrections: list[Row] = field(default_factory=list)
    """The rows of `corrections` that it rests on."""


def event(db: Connection, event_id: str) -> Event:
    """Load an event, whose id may be shortened."""
    event_id = event_id_of(db, event_id)
    found = fetch(db, "SELECT * FROM meteors WHERE event_id = ?", [event_id])
    if found[0]["source"] != "sposhcat":
        file = scalar(db, "SELECT file FROM imported_meteors WHERE event_id = ?", [event_id])
        return Event(found[0], [], [], [], file, flags_of(db, event_id))
    observations = fetch(db, _OBSERVATIONS, [event_id, found[0]["time_utc"]])
    units = {row.pop(f"{stage}_unit") for row in observations for stage in ("detect", "measure", "calibrate")}
    query = """
        SELECT DISTINCT stage, status, reason, run_id, started_utc, software_version, settings FROM work
        JOIN runs USING (run_id)
        WHERE unit IN (SELECT unnest($units::VARCHAR[]) UNION ALL SELECT unit FROM events WHERE event_id = $id)
            OR unit = $id
        ORDER BY list_position(['stars', 'calibrate', 'detect', 'measure', 'pair', 'solve', 'orbit'], stage), run_id
    """
    runs = [
        run | {"settings": json.loads(run["settings"])}
        for run in fetch(db, query, {"units": list(units), "id": event_id})
    ]

    def own_rows(table: str, order: str = "event_id") -> list[Row]:
        return fetch(
            db, f"SELECT * EXCLUDE (event_id, unit) FROM {table} WHERE event_id = ? ORDER BY {order}", [event_id]
        )

    curves, flares = own_rows("light_curves", "station, time_s"), own_rows("flares", "time_s")
    meteoroid, fireball = (next(iter(own_rows(table)), None) for table in ("meteoroids", "fireballs"))
    query = "SELECT count(*) FROM moved_since_accepted WHERE event_id = ?"
    is_due = found[0]["verdict"] == "accepted" and bool(scalar(db, query, [event_id]))
    query = """
        FROM corrections WHERE correction_id IN (SELECT unnest(correction_ids) FROM events WHERE event_id = ?)
        ORDER BY made_utc, correction_id
    """
    more = is_due, meteoroid, flares, fireball, fetch(db, query, [event_id]) if found[0]["corrected"] else []
    return Event(found[0], observations, runs, curves, None, flags_of(db, event_id), *more)


def headline(found: Event) -> list[str]:
    """Return the lines that introduce an event: its id, time, shower and quality, then anything unusual."""
    meteor = found.meteor
    shower = meteor["shower"] or ("sporadic" if meteor["v_geo_kms"] else "no orbit")
    if meteor["shower_override"] is not None:
        shower += f" (set by hand; classified as {meteor['auto_shower'] or 'sporadic'})"
    elif meteor["shower_probability"]:
        shower += f" ({100 * meteor['shower_probability']:.0f}% likely, by its {meteor['shower_evidence']})"
    elif meteor["nearest_shower"]:
        shower += f" ({meteor['shower_distance']:.1f} sigma from {meteor['nearest_shower']})"
    lines = [meteor["event_id"], f"{cell(meteor['time_utc'])} UTC", shower]
    lines.append(f"{meteor['quality']} quality" + f": {meteor['flags']}" * bool(meteor["flags"]))
    if found.imported_from:
        lines.append(
            f"from {meteor['source']} ({found.imported_from}), published as {meteor['published_shower'] or 'sporadic'}"
        )
    lines += [
        f"clock of {row['station']}: {with_error(row['clock_offset_s'], row['clock_offset_err_s'])} s ahead"
        for row in found.observations
        if row["clock_offset_s"] is not None
    ]
    if meteor["meteorite"]:
        lines.append(
            {"likely": "a meteorite has likely fallen", "possible": "a meteorite may have fallen"}[meteor["meteorite"]]
        )
    lines += dict.fromkeys(f"corrected by hand: {row['summary']}" for row in found.corrections)
    lines += ["found only with a person's help, so no flux counts it"] * meteor["found_by_hand"]
    troubled = [run for run in found.runs if run["reason"]]
    lines += [f"{run['stage']} {run['status']}: {run['reason']}" for run in troubled if run["stage"] in _OWN_STAGES]
    if stages := dict.fromkeys(run["stage"] for run in troubled if run["stage"] not in _OWN_STAGES):
        lines.append(f"some frames around it could not be used in {', '.join(stages)}; see `sposhcat status`")
    return (
        lines
        + ["provisional, as its night is still open"] * meteor["provisional"]
        + [f"{meteor['verdict']} in review"] * bool(meteor["verdict"])
        + ["it has since moved by more than its errors; review it again"] * found.is_due_for_review
        + [f"note: {n}" for n in (meteor["notes"] or "").splitlines()]
    )


def described(meteor: Row) -> list[tuple[str, str]]:
    """Return a label and a text for each of an event's values that is known."""
    lines = []
    for label, name, suffix in VALUES:
        if (value := meteor.get(name + suffix)) is not None:
            error = meteor.get(f"{name}_err{suffix}")
            figures = 3 if name in ("mass", "duration", "convergence") else 7 if name in ("sol_lon", "node") else 4
            unit = suffix[1:].replace("kms", "km/s")
            text = (
                to_figures(value, error)
                if name == "mass"
                else with_error(value if error else float(f"{value:.{figures}g}"), error)
            )
            lines.append((label, f"{text} {unit}".strip()))
    return lines


def light_series(found: Event) -> dict[str, Array]:
    """Return each station's times, magnitudes, errors and heights. A NaN marks each gap, so that plots break there."""
    series = {}
    for station in dict.fromkeys(row["station"] for row in found.light_curves if row["abs_mag"] is not None):
        points = np.array(
            [[r[name] for name in _LIGHT] for r in found.light_curves if r["station"] == station],
            float,
        )
        steps_s = np.diff(points[:, 0])
        series[station] = np.insert(
            points, 1 + np.flatnonzero(steps_s > 1.5 * steps_s.min(initial=np.inf)), np.nan, axis=0
        ).T
    return series
