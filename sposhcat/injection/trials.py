"""Share trials on blocks of frames among the workers."""

from collections.abc import Iterator, Sequence
from contextlib import closing

from sposhcat.errors import SposhcatError
from sposhcat.progress import Progress
from sposhcat.reduce.core.outcomes import Done, Result
from sposhcat.reduce.core.stage import Input, Work
from sposhcat.reduce.core.workers import Batch, Workers


def run_trials(
    work: Work[Input, Result], trials: Sequence[Input], jobs: int | None, progress: Progress, label: str = "tune"
) -> Iterator[tuple[Input, Result]]:
    """Yield each trial with its result as it finishes. A trial that gives none ends the whole with its reason."""
    with closing(Workers(jobs)) as workers:
        for done, (trial, outcome) in enumerate(workers.run(Batch(work, [(trial, trial)]) for trial in trials), 1):
            if not isinstance(outcome, Done):
                raise SposhcatError(outcome.message)
            progress(label, done, len(trials))
            yield trial, outcome.result
