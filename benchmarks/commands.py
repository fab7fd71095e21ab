"""Times an ``arbowatch`` command as a user runs it, with the memory of all its processes."""

import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

_STAGE = re.compile(r"^\[\d+/\d+ [\d.]+ s\] (\S+)$")


@dataclass
class Cost:
    """Seconds on the clock and the most GB held at once; `stages` has the same for each stage."""

    seconds: float
    gb: float
    stages: dict[str, tuple[float, float]]

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gb:.2f} GB"


def cost(*arguments: object, cwd: Path) -> Cost:
    """Run the command in `cwd`. Memory is read from /proc five times a second, so on Linux."""
    command = [Path(sys.executable).with_name("arbowatch"), *map(str, arguments)]
    began, peaks = {"start": time.perf_counter()}, {"start": 0.0}
    with tempfile.NamedTemporaryFile() as log, Path(log.name).open() as said:
        process = subprocess.Popen(command, cwd=cwd, stdout=subprocess.DEVNULL, stderr=log)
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
        sys.exit(f"arbowatch {arguments[0]} ended with {process.returncode}")
    times = [*began.values(), time.perf_counter()]
    stages = {n: (b - a, peaks[n]) for n, (a, b) in zip(began, pairwise(times), strict=True)}
    return Cost(times[-1] - times[0], max(peaks.values()), stages)


def print_stages(costs: dict[str, Cost]) -> None:
    """A Markdown table of each run's seconds and GB by stage."""
    print(f"\n| Stage | {' | '.join(costs)} |\n|---|{'---|' * len(costs)}")
    for stage in next(iter(costs.values())).stages:
        cells = ("{:.0f} s, {:.1f} GB".format(*run.stages[stage]) for run in costs.values())
        print(f"| {stage} | {' | '.join(cells)} |", flush=True)


def _held(pid: int) -> int:
    """The resident bytes of a process and its descendants."""
    folder = Path("/proc", str(pid))
    try:
        own = re.search(r"VmRSS:\s+(\d+)", (folder / "status").read_text())
        children = " ".join(path.read_text() for path in folder.glob("task/*/children"))
    except OSError:
        return 0
    return 1024 * int(own[1] if own else 0) + sum(_held(int(each)) for each in children.split())
