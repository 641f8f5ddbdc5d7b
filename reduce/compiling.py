"""Compile the pixel loops ahead of the first reduction, each in one worker. Left alone, every worker compiles all."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from hashlib import md5
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sposhcat.progress import COMPILING, Progress
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.core.workers import Batch, Workers

KERNELS = {
    "model.render._draw": "i8:: f8:: f8: f8: f8::: i8: f8: f8:: f8::: i8: f8:: f8::",
    "reduce.detect.kernels.search_lines": "i2:: i8 b1 i2: i2:: i8::",
    "images.binning._bin_swapped": "const_u4:: f4 f4::",
    "reduce.stars.sky_levels._clipped_means": "f4:: f8::",
    "reduce.detect.kernels.level_out": "f4:: f4:: f4:: f4:: f4:: f4::",
    "reduce.detect.patch_kernels.level_and_noise": "f8: i8: b1:",
    "reduce.stars.cells._brightest": "f4:: i8 i8 i8 i8 i8",
    "images.binning._bin": "f4:: f4 f4::",
    "reduce.detect.kernels.trimmed_mean": "f4::: i8: f4:: f4::",
    "reduce.detect.kernels.star_weights": "f4:: u1:: f4 f4::",
    "reduce.detect.kernels.downweight_negative_residuals": "f4:: f4:: f4:: f4 f4::",
    "reduce.detect.kernels.tile_sums": "f4:: f4:: f4:: f4 f4 f4:::",
    "reduce.detect.kernels.widened": "f4:: i8",
    "reduce.detect.kernels.quantise": "f4:: f4:: i2::",
    "reduce.detect.kernels.requantise": "f4:: f4:: f4 f4:: f4:: i2::",
    "reduce.detect.kernels.transpose_fours": "u8:: u8::",
    "reduce.detect.kernels.segment_sums": "i2:: f8:: i8:",
    "reduce.detect.kernels.blend": "f4:: f4:: f4:: f4::",
    "reduce.detect.patch_kernels.band": "f8:: f8 i8 i8",
    "reduce.detect.patch_kernels.new_light": "f4:: f8: f8:",
    "reduce.detect.patch_kernels.variances": "i8: i8: f8 f4:: f8 f4::",
    "reduce.detect.patch_kernels.adaptive_moments": "f8: f8: f8: f8: f8: f8",
    "reduce.detect.profile._ridge_sums": "f8: f8: f8: f8: f8 i8",
    "reduce.detect.profile._strongest_end": "f8: f8: i8 i8 i8",
    "reduce.detect.profile._lit_span": "f8: f8: i8 i8",
    "reduce.solve.exposure._likeliest_hidden": "f8: f8",
    "model.render._weighted": "f8:: i8: f8:",
}
"""The slowest first, each with the types of its arguments; a colon is an axis. A test holds them to those in use."""
_PACKAGE = Path(__file__).parent


def compile_once(workers: Workers, progress: Progress, before_waiting: Callable[[], None]) -> None:
    """Compile the kernels on the local workers, unless that has been done.

    A cluster's machines each compile for themselves.
    """
    if workers.scheduler or any(mark.exists() for mark in _marks()):
        return
    progress(COMPILING, 0, len(KERNELS))
    for done, _ in enumerate(workers.run((Batch(_work, [(name, name)]) for name in KERNELS), before_waiting), 1):
        progress(COMPILING, done, len(KERNELS))
    for mark in _marks():
        with suppress(OSError):
            mark.parent.mkdir(parents=True, exist_ok=True)
            return mark.touch()


def kernel(name: str) -> tuple[Any, tuple[Any, ...]]:
    """Return a kernel by its name, and numba's types for its arguments."""
    from numba import types

    def typed(word: str) -> Any:
        kind = getattr(types, re.sub("const_|:", "", word))
        return types.Array(kind, word.count(":"), "C", readonly="const_" in word) if ":" in word else kind

    module, _, function = name.rpartition(".")
    return getattr(import_module(f"sposhcat.{module}"), function), tuple(map(typed, KERNELS[name].split()))


def _work() -> Callable[[str], Done[None]]:
    return _compile


def _compile(name: str) -> Done[None]:
    function, argument_types = kernel(name)
    function.compile(argument_types)
    return Done(None)


def _marks() -> Iterator[Path]:
    """Yield the files that mark the kernels as compiled, in the folders where numba would keep the code.

    Asking numba itself would cost every run half a second.
    """
    modules = sorted({name.rpartition(".")[0] for name in KERNELS})
    files = [_source_file(name) for name in modules]
    files += [Path(spec.origin) for spec in [find_spec("numba")] if spec and spec.origin]
    stamps = repr([sys.version, *((str(file), file.stat().st_mtime_ns) for file in files)])
    name = f"sposhcat-{md5(stamps.encode(), usedforsecurity=False).hexdigest()}.compiled"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, name)
    else:
        yield _PACKAGE / "__pycache__" / name
        yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba", name)


def _source_file(module: str) -> Path:
    """Find a module's file without importing it, which would load numba."""
    package, *rest = module.split(".")
    return Path(str(import_module(f"sposhcat.{package}").__file__)).parent.joinpath(*rest).with_suffix(".py")
