"""What the benchmarks share: the reference data and a stopwatch."""

import os
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


def reference(name: str) -> Path:
    """A file of the reference data."""
    folder = os.environ.get("ARBOWATCH_REFERENCE_DATA")
    if not folder:
        sys.exit("Set ARBOWATCH_REFERENCE_DATA to the folder of the reference data.")
    return Path(folder) / name


@dataclass
class Timing:
    """Seconds on the clock, and on the processor summed over threads and finished children."""

    wall: float = 0.0
    cpu: float = 0.0

    def __str__(self) -> str:
        return f"{self.wall:.1f} s ({self.cpu:.1f} s of CPU)"


@contextmanager
def timed() -> Iterator[Timing]:
    """Time a block."""

    def cpu() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    timing = Timing()
    wall_before, cpu_before = time.perf_counter(), cpu()
    yield timing
    timing.wall, timing.cpu = time.perf_counter() - wall_before, cpu() - cpu_before


def peak_gb() -> float:
    """The most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
