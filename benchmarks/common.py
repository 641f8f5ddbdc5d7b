"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("sposhcat"))


def timed(db: Path, *words: object, repeats: int = 1) -> tuple[float, float]:
    """The command's best wall time in seconds, and the peak memory of its largest process in MB."""
    results = []
    for _ in range(repeats):
        started = time.perf_counter()
        process = subprocess.Popen(
            [COMMAND, "--db", str(db), *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        message = process.stderr.read() if process.stderr else b""
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(message.decode())
        results.append((time.perf_counter() - started, usage.ru_maxrss / 1024))
    return min(results)


def report(label: str, seconds: float, megabytes: float | None = None) -> None:
    print(f"{label:<44}{seconds:8.2f} s" + (f"{megabytes:8.0f} MB" if megabytes else ""), flush=True)
