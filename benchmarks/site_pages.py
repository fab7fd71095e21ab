"""The site's share of an ordinary week, for a simulated country of Brazil's size.

python benchmarks/site_pages.py [AREAS [MODEL...]]

Naming models makes the rest of the week shorter, and so gives an upper bound on the share.
"""

import gzip
import sys
import tempfile
from pathlib import Path
from statistics import median

from commands import cost

FIRST, NEXT = "2024-W07", "2024-W08"


def site_files(out: Path) -> list[Path]:
    """The pages and their data, without the weeks' folders."""
    return [*out.glob("*/areas/*"), *out.glob("*/regions/*"), *out.glob("*/latest.json")]


def main(size: int, models: list[str], out: Path) -> None:
    options = ["--size", size, "--out", out, *(f"--model={name}" for name in models)]
    held = []
    for label in (FIRST, NEXT):
        week = cost("demo", *options, "--week", label, cwd=out)
        held.append(sum(file.stat().st_size for file in site_files(out)) / 1e6)
    seconds = week.stages["site"][0]
    share = seconds / (week.seconds - seconds)
    print(f"{size} areas: {seconds:.1f} s added to {week.seconds - seconds:.1f} s, or {share:.1%}")
    print("The site holds {:.0f} MB, and a week later {:.0f} MB".format(*held))
    (overview,) = out.glob("*/areas/index.html")
    kinds = {
        "A place's page": sorted(out.glob("*/areas/*.html"))[:200],
        "The map's page": [overview],
        "The style sheet": list(out.glob("*/site.css")),
        "The script": list(out.glob("*/site.js")),
    }
    for name, files in kinds.items():
        texts = [file.read_bytes() for file in files]
        plain, packed = median(map(len, texts)), median(len(gzip.compress(t)) for t in texts)
        print(f"{name}: {plain / 1e3:.0f} KB, {packed / 1e3:.0f} KB gzipped")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 5570, sys.argv[2:], Path(scratch))
