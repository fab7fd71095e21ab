"""How often the reader takes real counts for running totals or subtotals, and finds true ones.

Each trial reads a random stretch of a few areas of a real panel: as it is, and summed over the
year. "Rising" stretches end at their areas' highest period, the hardest case for a false alarm.
"""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from arbowatch import Calendar, InputError
from arbowatch.country import GENERIC
from arbowatch.reading.api import ReadOptions, read_inputs
from common import reference

PANELS = (
    "brazil/states_weekly_dengue.csv.gz",
    "panels/colombia_departments_weekly.csv.gz",
    "panels/peru_provinces_weekly.csv.gz",
    "panels/taiwan_counties_weekly.csv.gz",
    "panels/singapore_weekly.csv.gz",
)
WEEKS = (8, 13, 26, 52, 104)
TRIALS = 8


def outcome(table: pl.DataFrame, file: Path) -> str:
    table.write_parquet(file)
    try:
        inputs = read_inputs(
            cases=file, areas=(), country=GENERIC, disease="dengue", options=ReadOptions()
        )
    except InputError:
        return "stopped"
    if inputs.cases["cases"].sum() != table["cases"].sum():
        return "rows dropped"
    return "remark" if any("--counts" in line for line in inputs.remarks) else "read"


def main(seed: int = 1) -> None:
    rng = np.random.default_rng(seed)
    day, results = pl.col("period_start"), {}
    year = Calendar().year_expr(day)
    with tempfile.TemporaryDirectory() as scratch:
        for name in PANELS:
            panel = pl.read_csv(
                reference(name),
                columns=["area", "period_start", "cases"],
                schema_overrides={"area": pl.String, "period_start": pl.Date},
            ).sort("area", day)
            panel = panel.with_columns(total=pl.col("cases").cum_sum().over("area", year))
            areas, days = (panel[c].unique().sort().to_list() for c in ("area", "period_start"))
            for weeks in np.repeat(WEEKS, TRIALS).tolist():
                size = min(len(areas), rng.choice([1, 3, 10, 25]))
                some = panel.filter(pl.col("area").is_in(rng.choice(areas, size, False).tolist()))
                peak = some.group_by(day).agg(pl.sum("cases")).sort("cases", day)[-1, 0]
                end = days[rng.integers(weeks, len(days))]
                for kind, last, column in (
                    ("new cases", end, "cases"),
                    ("new cases, rising", peak, "cases"),
                    ("running totals", end, "total"),
                ):
                    first = Calendar().shift(last, 1 - weeks)
                    table = some.filter(day.is_between(first, last))
                    # Without cases, both readings give the same table.
                    if table["cases"].sum() >= 10:
                        table = table.select("area", day, cases=column)
                        found = outcome(table, Path(scratch) / "cases.parquet")
                        results.setdefault((kind, weeks), Counter())[found] += 1
    for (kind, weeks), counts in sorted(results.items()):
        print(f"{kind}, {weeks} weeks: {dict(counts.most_common())}")


if __name__ == "__main__":
    main()
