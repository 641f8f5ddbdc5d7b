"""Detection ids. A trail that is found again keeps its id, and so its reviews."""

from dataclasses import replace

from sposhcat.reduce.detect.records import DetectionName, Trail


def named(
    trails: list[Trail], earlier: list[DetectionName], in_use: set[str], mark: str = ""
) -> tuple[list[Trail], list[DetectionName]]:
    """One frame's trails with their ids, and the names that are new."""
    found, new, in_use = list[Trail](), list[DetectionName](), set(in_use)
    for trail in trails:
        free = (name for name in earlier if name.detection_id not in in_use)
        name = next((name for name in free if trail.line.passes(name.x_px, name.y_px)), None)
        if name is None:
            stem = f"{trail.frame_id[:16]}-{mark}"
            number = sum(name.detection_id.removeprefix(stem).isdigit() for name in earlier + new) + 1
            new.append(name := DetectionName(f"{stem}{number}", trail.frame_id, *trail.line.middle))
        in_use.add(name.detection_id)
        found.append(replace(trail, detection_id=name.detection_id))
    return found, new
