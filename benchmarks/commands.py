"""Times a command as a user runs it, with the memory of all its processes."""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from common import timed

OURS = Path(sys.executable).with_name("arbowatch")
_STAGE = re.compile(r"^\[\d+/\d+ [\d.]+ s\] (\S+)$")


@dataclass
class Cost:
    """Seconds on the clock and of CPU, and the most GB held at once.

    `stages` has the seconds and GB of each step of a week.
    """

    seconds: float
    cpu: float
    gb: float
    stages: dict[str, tuple[float, float]]

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu:.1f} s of CPU, {self.gb:.2f} GB"

    def over(self, other: "Cost") -> str:
        """The three ratios to another run."""
        ratios = self.seconds / other.seconds, self.cpu / other.cpu, self.gb / other.gb
        return "{:.2f} of the time, {:.2f} of the CPU, {:.2f} of the memory".format(*ratios)


def cost(*arguments: object, cwd: Path, program: Path | str = OURS) -> Cost:
    """Run the program in `cwd`. Memory is read from /proc five times a second, so on Linux."""
    cwd.mkdir(parents=True, exist_ok=True)
    command = list(map(str, (program, *arguments)))
    # Another installation must not import this one's code.
    environment = {k: v for k, v in os.environ.items() if program == OURS or k != "PYTHONPATH"}
    began, peaks = {"start": time.perf_counter()}, {"start": 0.0}
    with timed() as timing, tempfile.NamedTemporaryFile() as log, Path(log.name).open() as said:
        process = subprocess.Popen(
            command, cwd=cwd, env=environment, stdout=subprocess.DEVNULL, stderr=log
        )
        while process.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
            for line in said.readlines():
                if stage := _STAGE.match(line):
                    began[stage[1]], peaks[stage[1]] = time.perf_counter(), 0.0
                elif process.returncode or line.startswith(("Model ", "Error")):
                    print(f"    {line}", end="", flush=True)
            stage_now = next(reversed(peaks))
            peaks[stage_now] = max(peaks[stage_now], _held(process.pid) / 1e9)
    if process.returncode:
        sys.exit(f"{' '.join(command)} ended with {process.returncode}")
    times = [*began.values(), time.perf_counter()]
    stages = {n: (b - a, peaks[n]) for n, (a, b) in zip(began, pairwise(times), strict=True)}
    return Cost(timing.wall, timing.cpu, max(peaks.values()), stages)


def print_stages(costs: dict[str, Cost]) -> None:
    """A Markdown table of each run's seconds and GB by step."""
    print(f"\n| Step | {' | '.join(costs)} |\n|---|{'---|' * len(costs)}")
    for stage in next(iter(costs.values())).stages:
        cells = ("{:.1f} s, {:.1f} GB".format(*run.stages[stage]) for run in costs.values())
        print(f"| {stage} | {' | '.join(cells)} |", flush=True)


def megabytes(folder: Path, pattern: str = "**/*") -> float:
    """The size of the files that match, with a file that has several names counted once."""
    files = (path.lstat() for path in folder.glob(pattern) if path.is_file())
    return sum({file.st_ino: file.st_size for file in files}.values()) / 1e6


def _held(pid: int, parent: int = 0) -> int:
    """The resident bytes of a process and its descendants."""
    folder = Path("/proc", str(pid))
    try:
        found = re.search(r"VmRSS:\s+(\d+)", (folder / "status").read_text())
        children = " ".join(path.read_text() for path in folder.glob("task/*/children"))
    except OSError:
        return 0
    own = 1024 * int(found[1] if found else 0)
    # Between vfork and exec, a child shows its parent's memory as its own.
    return 0 if own == parent else own + sum(_held(int(each), own) for each in children.split())
