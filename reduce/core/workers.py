"""Where the work runs: in this process, in a pool of processes, or on a Dask cluster."""

import ctypes
import gc
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic

from threadpoolctl import ThreadpoolController

from sposhcat.catalogue.rows import Key
from sposhcat.errors import Reason, SetupError, SposhcatError, UnsolvableError, first_line, warn
from sposhcat.reduce.core.outcomes import Outcome, Rejected, Result, Waiting
from sposhcat.reduce.core.stage import Input, Work
from sposhcat.version import __version__

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_HEAP_BYTES = {-1: 1 << 27, -3: 1 << 25}
"""The values for glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD."""
_DIED = "its worker died twice, perhaps for lack of memory; run `sposhcat reduce` again, with fewer --jobs"
WORKER_WAIT_S = 60.0
"""A cluster may be without a worker for so long: at the start, or while it replaces one."""


class WorkersLostError(SposhcatError):
    """The cluster, or its last worker, has gone."""


@dataclass(frozen=True)
class Batch(Generic[Key]):
    """Inputs that go to one worker together, each under its sender's key."""

    work: Work[Any, Any]
    jobs: list[tuple[Key, Any]]


def perform(work: Work[Input, Result], inputs: list[Input], version: str = __version__) -> list[Outcome[Result]]:
    """Run a batch of inputs in the worker, and return an outcome for each."""
    import numpy as np

    if version != __version__:
        raise SposhcatError(f"a worker has sposhcat {__version__}, not {version}; install the same on every machine")
    function = work()
    # Threads in the linear algebra would fight the other workers, and change the last digits.
    with _thread_pools(function.__module__).limit(limits=1), np.errstate(all="ignore"):
        return [_guarded(function, given) for given in inputs]


def _guarded(function: Callable[[Input], Outcome[Result]], given: Input) -> Outcome[Result]:
    try:
        return function(given)
    except UnsolvableError as error:
        return Rejected(error.reason, str(error))
    except SetupError as error:
        return Waiting(error.reason, str(error))
    except Exception as error:
        if os.environ.get("SPOSHCAT_DEBUG"):
            raise
        # One task's fault must neither end the run nor cost the rows that it gave before.
        return Waiting(Reason.FAULT, f"unexpected {type(error).__name__}: {first_line(error)}")


@cache
def _thread_pools(module: str) -> ThreadpoolController:
    """Find the libraries' thread pools. This is done once for each stage, whose imports may have loaded another."""
    return ThreadpoolController()


def _tune_memory() -> None:
    # At its usual pace the collector spends a fifth of the imports' time on modules that will never be freed.
    gc.set_threshold(200_000, 20, 20)
    # Otherwise glibc hands each frame's memory back to the system, and pays to get it again for the next.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, size in _HEAP_BYTES.items():
            mallopt(option, size)


def _start_worker(parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    _tune_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


class _Inline(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


class Workers:
    """The workers of a run. None is started until there is work."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        self.jobs, self.scheduler = jobs, scheduler
        self._executor: Executor | None = None
        self._client: Any = None
        self._slots = 1
        self._cleanup = ExitStack()

    def close(self) -> None:
        self._cleanup.close()
        self._executor = None

    def run(
        self, parcels: Iterator[Batch[Key]], before_waiting: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[Key, Outcome[Any]]]:
        """Yield each input's key with its outcome, as they finish. Only a few batches are in memory at a time."""
        running: dict[Future[list[Outcome[Any]]], Batch[Key]] = {}
        lost: list[Batch[Key]] = []
        while True:
            while len(running) < 2 * self._slots and not lost and (parcel := next(parcels, None)):
                # Starting may mean waiting for a cluster, and with one job the work is done in this process.
                if self._executor is None or self._slots == 1:
                    before_waiting()
                running[self._submit(parcel.work, [given for _, given in parcel.jobs])] = parcel
            if not running and not lost:
                return
            before_waiting()
            for future in self._first_done(running):
                parcel = running.pop(future)
                if _worker_died(future):
                    lost.append(parcel)
                else:
                    yield from zip((key for key, _ in parcel.jobs), future.result())
            if lost and not running:
                before_waiting()
                yield from ((key, self._alone(one.work, given)) for one in lost for key, given in one.jobs)
                lost = []

    def warm_up(self, work: Work[Any, Any]) -> None:
        """Start the workers and let them import a stage, while this process does something else."""
        self._started()
        for _ in range(self._slots):
            self._submit(work, [])

    def _first_done(self, futures: Collection[Future[Any]]) -> set[Future[Any]]:
        """Wait until some of the work has finished. Dask would wait for ever for a worker to join."""
        deserted_at = None
        while not (done := wait(futures, WORKER_WAIT_S / 30 if self._client else None, FIRST_COMPLETED).done):
            if self._has_workers():
                deserted_at = None
            elif deserted_at is None:
                deserted_at = time.monotonic()
                warn(f"{self.scheduler}: the cluster has no worker left; waiting {WORKER_WAIT_S:g} s for one")
            elif time.monotonic() > deserted_at + WORKER_WAIT_S:
                raise WorkersLostError(
                    f"{self.scheduler}: the cluster has no worker; start one and repeat `sposhcat reduce`, "
                    "which will carry on"
                )
        return done

    def _has_workers(self) -> bool:
        try:
            return bool(self._client.nthreads())
        except OSError:
            return False

    def _alone(self, work: Work[Input, Result], given: Input) -> Outcome[Result]:
        """Run one task by itself, so that a task which kills its worker takes no other with it."""
        (future,) = self._first_done([self._submit(work, [given])])
        return Waiting(Reason.WORKER_DIED, _DIED) if _worker_died(future) else future.result()[0]

    def _submit(self, work: Work[Input, Result], inputs: list[Input]) -> Future[list[Outcome[Result]]]:
        try:
            return self._started().submit(perform, work, inputs, __version__)
        except BrokenExecutor:
            self.close()
            return self._started().submit(perform, work, inputs, __version__)

    def _started(self) -> Executor:
        if self._executor is None:
            self._executor = self._cluster(self.scheduler) if self.scheduler else self._pool()
        return self._executor

    def _pool(self) -> Executor:
        import loky

        self._slots = self.jobs or loky.cpu_count()
        if self._slots == 1:
            return _Inline()
        # loky replaces a worker whose memory has grown, as it does on a long night, and loses nothing by that.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while some jobs", module="loky")
        pool = loky.ProcessPoolExecutor(
            self._slots, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        self._cleanup.callback(pool.shutdown, kill_workers=True)
        return pool

    def _cluster(self, address: str) -> Executor:
        try:
            from distributed import Client
        except ImportError:
            raise SposhcatError("--scheduler needs Dask; install it with pip install 'sposhcat[cluster]'") from None
        try:
            client = self._cleanup.enter_context(Client(address, timeout=10, set_as_default=False))
            client.wait_for_workers(1, timeout=WORKER_WAIT_S)
            client.run(_tune_memory, on_error="ignore")
        except (OSError, ValueError) as error:
            raise SposhcatError(
                f"{address}: no Dask cluster answers ({first_line(error)}); check that it runs"
            ) from None
        self._slots = self.jobs or max(sum(client.nthreads().values()), 2)
        self._client = client
        return client.get_executor(pure=False)


def _worker_died(future: Future[Any]) -> bool:
    if future.cancelled():
        raise WorkersLostError("the cluster has gone; start it again and repeat `sposhcat reduce`, which will carry on")
    error = future.exception()
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"
