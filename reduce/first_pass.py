"""Hash, sample and search new frames in one reading, before they are in the catalogue.

The work is done on a guess at the inputs that the stages will plan, from the files' headers and under stand-in ids. The
runner takes an outcome only if the input that it then loads is the same, so a wrong guess costs time and nothing else.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import xxhash

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.blocks import block_of
from sposhcat.catalogue.masks import mask_by_id
from sposhcat.catalogue.rows import Connection, grouped
from sposhcat.catalogue.settings import read_settings
from sposhcat.catalogue.setups import Setups
from sposhcat.files import zero_tail_bytes
from sposhcat.images.frame import Frame
from sposhcat.images.pixels import Pixels
from sposhcat.images.registry import read_with_content
from sposhcat.reduce.core.loading import NEIGHBOURHOOD, between, frames_between, start_of
from sposhcat.reduce.core.outcomes import Done, Outcome
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.core.sources import Task
from sposhcat.reduce.detect.records import Detected, DetectInput
from sposhcat.reduce.detect.stage import DETECT
from sposhcat.reduce.stars.records import StarSample, StarsInput
from sposhcat.reduce.stars.stage import STARS


@dataclass(frozen=True)
class NewBlock:
    stars: StarsInput
    detect: DetectInput


@dataclass(frozen=True)
class Hashed:
    frame_id: str
    zero_tail_bytes: int


@dataclass
class Precomputed:
    """Outcomes that wait for their tasks to be planned, each with the input that it is of."""

    outcomes: dict[tuple[str, str, datetime], tuple[Any, Done[Any]]] = field(default_factory=dict)

    def add(self, stage: str, own: list[Frame], given: Any, outcome: Outcome[Any]) -> None:
        # The reasons for a frame's trouble name it, and are worth a second reading.
        if isinstance(outcome, Done) and not outcome.unread and not outcome.left_out:
            self.outcomes[stage, own[0].station, own[0].start_utc] = _without_ids(given), outcome

    def has(self, stage: str, task: Task) -> bool:
        return (stage, task.station, task.first_utc) in self.outcomes

    def take(self, stage: str, task: Task, given: Any) -> Done[Any] | None:
        key = stage, task.station, task.first_utc
        is_same = key in self.outcomes and self.outcomes[key][0] == _without_ids(given)
        return self.outcomes.pop(key)[1] if is_same else None


@dataclass(frozen=True)
class FirstPass:
    files: dict[str, Hashed]
    """By path. A file that could not be read, or that changed meanwhile, is not among them."""
    results: Precomputed


def _without_ids(given: Any) -> Any:
    files = [(f.path, f.size_bytes, f.modified_ns, f.start_utc, f.exposure_s, f.is_turned) for f in given.frames]
    return replace(given, frames=files)


def stand_in_id(path: str) -> str:
    return str(xxhash.xxh3_128_hexdigest(path.encode()))


def new_blocks(db: Connection, new: list[Frame]) -> Iterator[list[NewBlock]]:
    """Guess the inputs of the blocks that hold only these frames of one station.

    They come in twos, since the stars are sampled in every other block and give the next one its PSF.
    """
    station, settings, setups = new[0].station, read_settings(db), Setups(db)
    span = min(map(start_of, new)) - 2 * NEIGHBOURHOOD, max(map(start_of, new)) + 2 * NEIGHBOURHOOD
    known = frames_between(db, station, *span)
    frames = sorted([*known, *new], key=start_of)
    blocks = grouped(frames, lambda frame: block_of(frame.start_utc))
    begun = {block_of(frame.start_utc) for frame in known}
    for numbers in grouped(sorted(blocks.keys() - begun), lambda number: number // 2).values():
        pair = []
        for number in numbers:
            own = blocks[number]
            first_utc, last_utc, setup = own[0].start_utc, own[-1].start_utc, setups.at(station, own[0].start_utc)
            mask, is_sampled = mask_by_id(db, setup.mask_id), number % 2 == 0 or number - 1 not in blocks
            stars = STARS.input_from(
                settings, frames=own, mask=mask, saturation_dn=setup.saturation_dn, sampled=is_sampled,
                ends_run=number + 1 not in blocks, holds_samples=False,
            )  # fmt: skip
            detect = DETECT.input_from(
                settings, first_utc=first_utc, last_utc=last_utc, mask=mask, psf=Psf(), names=[], dark=False,
                frames=between(frames, start_of, first_utc - NEIGHBOURHOOD, last_utc + NEIGHBOURHOOD),
                chopped=bool(setup.shutter_rpm), drawings=(),
            )  # fmt: skip
            pair.append(NewBlock(stars, detect))
        yield pair


class _HashingReader(FrameReader):
    def __init__(self, unhashed: set[str], files: dict[str, Hashed]) -> None:
        super().__init__()
        self.unhashed, self.files = unhashed, files

    def _pixels(self, frame: Frame) -> Pixels:
        pixels, content = read_with_content(frame)
        if frame.path in self.unhashed and frame.path not in self.files:
            tail = zero_tail_bytes(len(content), lambda start, end: content[start:end])
            self.files[frame.path] = Hashed(xxhash.xxh3_128_hexdigest(content), tail)
        return pixels


def first_pass_work() -> Callable[[list[NewBlock]], Outcome[FirstPass]]:
    # Imported here, so that a worker pays for them while the headers are still being read.
    import sposhcat.reduce.detect.work
    import sposhcat.reduce.stars.work  # noqa: F401

    return _first_pass


def _first_pass(blocks: list[NewBlock]) -> Outcome[FirstPass]:
    from sposhcat.reduce.detect.work import detect_block
    from sposhcat.reduce.stars.work import sample_block

    found, psf = FirstPass({}, Precomputed()), Psf()
    for block in blocks:
        own, paths = block.stars.frames, {frame.path for frame in block.stars.frames}
        sampled = sample_block(block.stars, _HashingReader(paths, found.files))
        psf = next((s.psf for s in sampled.result if s.psf), psf) if isinstance(sampled, Done) else psf
        given = replace(block.detect, psf=psf)
        detected = detect_block(given, _HashingReader(paths, found.files))
        if paths <= found.files.keys() and isinstance(sampled, Done) and isinstance(detected, Done):
            ids = {frame.frame_id: found.files[frame.path].frame_id for frame in own}
            found.results.add(
                STARS.name, own, block.stars, replace(sampled, result=_named_samples(sampled.result, ids))
            )
            found.results.add(DETECT.name, own, given, replace(detected, result=_named_trails(detected.result, ids)))
    return Done(found)


def _named_samples(samples: list[StarSample], ids: dict[str, str]) -> list[StarSample]:
    return [replace(sample, frame_id=ids[sample.frame_id]) for sample in samples]


def _named_trails(found: Detected, ids: dict[str, str]) -> Detected:
    """Put the frames' true ids in place of their stand-ins, also where those begin a detection's id."""

    def renamed(record: Any) -> Any:
        stem, dash, number = record.detection_id.partition("-")
        frame_id = ids[record.frame_id]
        return replace(record, frame_id=frame_id, detection_id=frame_id[: len(stem)] + dash + number)

    return Detected(
        list(map(renamed, found.trails)),
        list(map(renamed, found.new_names)),
        {ids[name]: levels for name, levels in found.sky_levels_dn.items()},
        [replace(sample, frame_id=ids[sample.frame_id]) for sample in found.sky_samples],
        {ids[name] for name in found.unsearched},
    )
