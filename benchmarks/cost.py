"""What a user waits for: the help, the demo, and Rio de Janeiro's week with every model."""

import tempfile
from pathlib import Path
from statistics import median

from commands import cost, print_stages
from common import reference, verdict


def main(folder: Path) -> None:
    seconds = median(cost("--help", cwd=folder).seconds for _ in range(5))
    verdict("--help in under 1 s", f"{seconds:.2f} s", seconds < 1)
    demo = cost("demo", cwd=folder)
    verdict("the demo in 120 s", str(demo), demo.seconds <= 120)

    rio = ["--country", "brazil", "--cases", reference("infodengue/RJ_dengue.parquet").resolve()]
    rio += ["--areas", reference("brazil/RJ_municipalities.geojson").resolve()]
    first = cost("run", *rio, "--week", "2024-W06", cwd=folder)
    verdict("Rio with every fit in 180 s", str(first), first.seconds <= 180)
    week = cost("run", *rio, "--week", "2024-W07", cwd=folder)
    verdict("Rio's next week in 30 s and 2 GB", str(week), week.seconds <= 30 and week.gb <= 2)
    alone = cost("forecast", *rio, "--model", "ensemble", "--as-of", "2024-02-10", cwd=folder)
    verdict("the ensemble from nothing in 180 s", str(alone), alone.seconds <= 180)
    print_stages({"Demo": demo, "Rio, first run": first, "Rio, next week": week})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
