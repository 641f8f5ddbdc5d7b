"""The work of the stars and calibrate stages."""

from dataclasses import astuple
from datetime import datetime

import numpy as np

from sposhcat.catalogue.packing import pack, rounded, unpack
from sposhcat.catalogue.rows import Row
from sposhcat.errors import UnsolvableError
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.calibrate.astrometry import MIN_MATCHES, Fit
from sposhcat.reduce.calibrate.night import Sample, Sky, Span, last_holding, still_spans
from sposhcat.reduce.calibrate.pooling import pooled_rows
from sposhcat.reduce.core.reading import FrameReader, Pictures, sky_mask
from sposhcat.reduce.core.stage import Outcome
from sposhcat.reduce.stars.sources import measure_field
from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.earth import Site
from sposhcat.sky.stars import reference_stars
from sposhcat.sky.timescales import after, seconds_between
from sposhcat.sky.vectors import Array

STACK_FRAMES = 5
STACK_S = 12.0
"""The sky turns by 3 arcminutes in this time, well under the width of a star."""


def measure_block(unit: Row) -> Outcome:
    """A sample at the start of every other block; and at a run's start and end, so that no move goes unnoticed."""
    if not (unit["sampled"] or unit["ends_run"]):
        return Outcome()
    reader, frames = FrameReader(), unit["frames"]
    mask = sky_mask(unit["mask"], frames[0])
    first = _sample(frames, reader, mask, unit["saturation_dn"])
    if first is None:
        return reader.outcome({}, "waiting" if reader.unread else "done")
    rest = [frame for frame in frames if frame["start_utc"] > first.last_utc]
    last = _sample(rest[::-1], reader, mask, unit["saturation_dn"]) if unit["ends_run"] else None
    return reader.outcome(
        {"star_samples": [_sample_row(sample, unit["station"]) for sample in (first, last) if sample]}
    )


def calibrate_night(unit: Row) -> Outcome:
    samples = [_stored_sample(row) for row in unit["samples"]]
    stars, frames = reference_stars(unit["stars"]), unit["frames"]
    min_share = unit["settings"]["calibrate.min_matched_share"]
    mask = sky_mask(unit["mask"], frames[0])
    sky = Sky(Site.from_row(unit), stars, stars.icrs_at(unit["start_utc"]), mask, min_share)
    spans, best_share = still_spans(samples, sky)
    if not spans:
        raise UnsolvableError(_why_not(samples, best_share, min_share))
    reader, rows = FrameReader(), dict[str, list[Row]]()
    last = None
    for index, span in enumerate(spans):
        free = [frame for frame in frames if last is None or frame["start_utc"] > last]
        if span.fit and free:
            first, last = _period(spans, index, free, sky, reader)
            name = {"calibration_id": f"{unit['station']}/{first:%Y-%m-%dT%H:%M:%S}"}
            found = pooled_rows(span.fit, span.samples, sky)
            found["calibrations"][0] |= {"station": unit["station"], "from_utc": first, "until_utc": last}
            for table, new in found.items():
                rows.setdefault(table, []).extend(row | name for row in new)
    return reader.outcome(rows)


def _sample(frames: list[Row], reader: FrameReader, mask: Array | None, saturation_dn: float | None) -> Sample | None:
    """From the first few frames that hold a picture of their own."""
    used, images, pictures = list[Row](), list[Pixels](), Pictures(reader)
    for frame in frames:
        if used and (len(used) == STACK_FRAMES or not _stacks_with(used[0], frame, images[0].linear)):
            break
        if pixels := pictures.read(frame):
            used.append(frame)
            images.append(pixels)
    if not used:
        return None
    field = measure_field(np.mean([pixels.values() for pixels in images], axis=0), mask, saturation_dn)
    starts, exposure_s = sorted(frame["start_utc"] for frame in used), float(np.mean([f["exposure_s"] for f in used]))
    middle = after(starts[0], np.mean([seconds_between(starts[0], start) for start in starts]) + exposure_s / 2)
    sources = field.sources / [1, 1, 1, exposure_s, exposure_s]
    psf = list(astuple(field.psf)) if field.psf else None
    noise_dn_s = field.flux_noise and field.flux_noise * np.sqrt(len(used)) / exposure_s
    size = used[0]["width_px"], used[0]["height_px"]
    return Sample(
        middle, starts[0], starts[-1], *size, sources, psf, noise_dn_s, images[0].linear, exposure_s, field.stamps
    )


def _stacks_with(first: Row, frame: Row, linear: bool) -> bool:
    """Linear frames of unequal exposure add up to one of their mean exposure; others do not. Video is a stack."""
    alike = all(frame[key] == first[key] for key in ("width_px", "height_px")) and not first["n_video_frames"]
    alike &= abs(frame["exposure_s"] / first["exposure_s"] - 1) < (0.5 if linear else 0.01)
    return alike and abs(seconds_between(first["start_utc"], frame["start_utc"])) < STACK_S


_COLUMNS = ("time_utc", "first_utc", "last_utc", "width_px", "height_px", "psf", "noise_dn_s")


def _sample_row(sample: Sample, station: str) -> Row:
    arrays = {"sources": sample.sources, "exposure_s": np.array(sample.exposure_s)}
    if stamps := sample.stamps:
        arrays |= {"centres": stamps.centres, "stamps": rounded(stamps.counts_dn, stamps.noise / 8)}
    row = {name: getattr(sample, name) for name in (*_COLUMNS, "linear")}
    return row | {"station": station, "n_stars": len(sample.sources), "sources": pack(**arrays)}


def _stored_sample(row: Row) -> Sample:
    """Format 1 stored the sources alone."""
    arrays = unpack(row["sources"])
    stamps = Stamps.of(arrays["centres"], arrays["stamps"]) if "stamps" in arrays else None
    more: Row = {
        "linear": row["linear"] is not False,
        "exposure_s": float(arrays.get("exposure_s", 1)),
        "stamps": stamps,
    }
    return Sample(sources=arrays["sources"], **{name: row[name] for name in _COLUMNS}, **more)


def _period(
    spans: list[Span], index: int, frames: list[Row], sky: Sky, reader: FrameReader
) -> tuple[datetime, datetime]:
    """Of `frames`, which are those that no earlier span has taken: after a small move a frame can fit both."""
    first, last = (_edge(spans, index, way, frames, sky, reader) for way in (-1, 1))
    return first, max(first, last)


def _edge(spans: list[Span], index: int, way: int, frames: list[Row], sky: Sky, reader: FrameReader) -> datetime:
    """The start of the span's outermost frame, looking back (-1) or on (1). Beside a move, the frames decide."""
    span = spans[index]
    if not 0 <= index + way < len(spans):
        return frames[0 if way < 0 else -1]["start_utc"]
    # The move may have fallen inside either stack.
    near, far = span.samples[0 if way < 0 else -1], spans[index + way].samples[-1 if way < 0 else 0]
    first, last = min(near.first_utc, far.first_utc), max(near.last_utc, far.last_utc)
    # The next span keeps at least its last frame.
    between = [f for f in frames if first <= f["start_utc"] <= last and (way < 0 or f["start_utc"] < last)][::way]
    if not between:
        return frames[0]["start_utc"]

    def holds(number: int, fit: Fit | None = span.fit) -> bool:
        sample = _sample(between[number : number + 1], reader, sky.mask, None)
        return bool(sample and fit and sky.holds(fit, sample))

    return between[max(last_holding(len(between), holds), 0)]["start_utc"]


def _why_not(samples: list[Sample], best_share: float, min_share: float) -> str:
    most = max((len(sample.sources) for sample in samples), default=0)
    if most < MIN_MATCHES:
        return f"no stars: at most {most} point sources in a frame (overcast, daylight or a covered lens)"
    return (
        f"no star pattern: {best_share:.0%} of the expected stars matched, and {min_share:.0%} must; "
        "if the sky was clear, check the station's site and the frames' times"
    )
