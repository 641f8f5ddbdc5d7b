"""A station is one camera. RMS names each file after its camera, so two cameras in one station can be caught."""

import os
import re

from sposhcat.catalogue.rows import Connection, grouped
from sposhcat.ingest.report import IngestReport

_FF_NAME = r"^FF_?([A-Za-z0-9]+)_(\d{8})_\d{6}_"


def of_one_camera(db: Connection, paths: list[str], station: str, report: IngestReport) -> list[str]:
    """Return the files that may go into a station, and refuse those of a second camera on the same date.

    The station's camera is the one that it has frames of on that date, or else the one that it is named after.
    """
    named = {path: found.groups() for path in paths if (found := re.match(_FF_NAME, os.path.basename(path)))}
    if not named:
        return paths
    query = """
        SELECT DISTINCT regexp_extract(parse_filename(path), $1, 1), regexp_extract(parse_filename(path), $1, 2)
        FROM frames WHERE station = $2 AND n_video_frames IS NOT NULL
    """
    known = grouped(db.execute(query, [_FF_NAME, station]).fetchall(), lambda row: str(row[1]))
    refused = set[str]()
    for day, own in grouped(named, lambda path: str(named[path][1])).items():
        offered = {named[path][0] for path in own}
        taken = {camera for camera, _ in known.get(day, [])}
        chosen = taken or (
            offered if len(offered) == 1 else {name for name in offered if name.lower() == station.lower()}
        )
        if strangers := [path for path in own if named[path][0] not in chosen]:
            others = f" (and {len(strangers) - 1} more)" * (len(strangers) > 1)
            report.refused.append(
                f"{strangers[0]}{others}: station {station} would hold the cameras "
                f"{' and '.join(sorted(offered | taken))} on one date; add a station for each camera, "
                "and ingest each one's files by themselves"
            )
            refused.update(strangers)
    return [path for path in paths if path not in refused]
