"""A simulated country of Brazil's size, with 14 years of weeks and every model; and a tenth of it.

python benchmarks/national.py [AREAS]
"""

import sys
import tempfile
from pathlib import Path

from commands import Cost, cost, print_stages
from common import verdict

FIRST, NEXT = "2024-W07", "2024-W08"


def two_weeks(size: int, folder: Path) -> tuple[Cost, Cost]:
    """The first run, which fits every model, and the ordinary week after it."""
    out = folder / str(size)
    first = cost("demo", "--size", size, "--out", out, "--week", FIRST, cwd=folder)
    week = cost("demo", "--size", size, "--out", out, "--week", NEXT, cwd=folder)
    disk = {
        "a week in the store": f".store/watches/*/weeks/{NEXT}/**/*",
        "its weather": f".store/watches/*/weeks/{NEXT}/weather/*",
        "fits": ".store/watches/*/fits/**/*",
        "a week's output": f"*/{NEXT}/**/*",
    }
    sizes = {name: sum(f.stat().st_size for f in out.glob(files)) for name, files in disk.items()}
    print(f"{size} areas: first run {first}; next week {week}")
    print(", ".join(f"{name} {held / 1e6:.0f} MB" for name, held in sizes.items()), flush=True)
    return first, week


def main(size: int, folder: Path) -> None:
    tenth = two_weeks(size // 10, folder)
    first, week = whole = two_weeks(size, folder)
    verdict("a first run in 45 minutes", str(first), first.seconds <= 2700)
    verdict("a week in 5 minutes and 6 GB", str(week), week.seconds <= 300 and week.gb <= 6)
    for name, small, large in zip(("first run", "week"), tenth, whole, strict=True):
        ratios = large.seconds / small.seconds, large.gb / small.gb
        figure = "{:.1f} times the time, {:.1f} times the memory".format(*ratios)
        verdict(f"ten times the areas, {name}", figure, max(ratios) <= 10)
    print_stages({"First run": first, "Ordinary week": week})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 5570, Path(scratch))
