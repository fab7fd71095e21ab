"""Train the networks of the `pretrained` model on the reference data.

With no option it rewrites the shipped parameters; raise `Pretrained.version` when it does.
``--without COUNTRY --out FOLDER`` trains networks that never saw a country, to score on it.
No network sees a count after 2023, or any count of the five states of the real-time benchmark.
"""

import argparse
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from arbowatch import Snapshot
from arbowatch.periods import Step
from arbowatch.pipeline import read_snapshot
from arbowatch_pretrained.examples import Examples
from arbowatch_pretrained.features import HORIZONS, PERIODS_PER_YEAR, Panel
from arbowatch_pretrained.model import SHIPPED
from arbowatch_pretrained.network import Network
from common import reference, timed
from forecast_panels import read_cases

LAST_DAY = date(2023, 12, 31)
REAL_TIME_STATES = ["12", "16", "28", "32", "50"]
EXAMPLES_PER_WATCH = 1000
WIDTHS: dict[Step, tuple[int, int]] = {"week": (96, 64), "month": (64, 48)}


@dataclass(frozen=True)
class Source:
    """A panel of one country, and how many random watches are drawn from it."""

    country: str
    watches: int
    cases: pl.DataFrame

    def panel(self, step: Step) -> Panel:
        """The counts up to `LAST_DAY`."""
        cases = self.cases.filter(pl.col("period_start") <= LAST_DAY)
        if self.country == "brazil":
            cases = cases.filter(~pl.col("area").str.head(2).is_in(REAL_TIME_STATES))
        kept = [name for name in ("area", "period_start", "cases", "population") if name in cases]
        return Panel.of(Snapshot.of(cases.select(kept), step=step))


def weekly_sources() -> list[Source]:
    """The weekly panels. Brazil gives about half of the examples."""
    # That file's first year is nearly empty, and its last ten weeks are incomplete.
    municipal = read_cases("panels/brazil_five_states_weekly.parquet").filter(
        pl.col("period_start").is_between(date(2011, 1, 1), date(2022, 6, 26))
    )
    states = municipal.with_columns(state=pl.col("area").str.head(2)).sort("state")
    rio = read_snapshot(country="brazil", cases=reference("infodengue/RJ_dengue.parquet")).cases
    return [
        *(Source("brazil", 30, cases) for cases in states.partition_by("state")),
        Source("brazil", 50, rio),
        Source("brazil", 50, read_cases("brazil/states_weekly_dengue.csv.gz")),
        Source("brazil", 20, read_cases("brazil/states_weekly_chikungunya.csv.gz")),
        Source("colombia", 80, read_cases("panels/colombia_departments_weekly.csv.gz")),
        Source("peru", 65, read_cases("panels/peru_provinces_weekly.csv.gz")),
        Source("peru", 25, read_cases("peru/departments_weekly.csv.gz")),
        Source("puerto_rico", 8, read_cases("panels/san_juan_weekly.csv.gz")),
        Source("singapore", 6, read_cases("panels/singapore_weekly.csv.gz")),
        Source("taiwan", 20, read_cases("panels/taiwan_counties_weekly.csv.gz")),
    ]


def monthly_sources() -> list[Source]:
    """The monthly panels, and the weekly ones of other countries than Brazil, by month."""
    vietnam = pl.read_csv(reference("user_files/chap_vietnam_monthly.csv")).select(
        area="location",
        period_start=(pl.col("time_period") + "-01").str.to_date(),
        cases=pl.col("disease_cases").fill_nan(None).cast(pl.Int64),
        population=pl.col("population").fill_nan(None).cast(pl.Int64),
    )
    return [
        Source("brazil", 80, read_cases("brazil/microregions_monthly.csv.gz")),
        Source("brazil", 20, read_cases("brazil/states_monthly.csv.gz")),
        Source("laos", 12, read_cases("panels/laos_provinces_monthly.csv.gz")),
        Source("thailand", 70, read_cases("panels/thailand_provinces_monthly.csv.gz")),
        Source("vietnam", 30, vietnam),
        *(
            Source(source.country, source.watches // 3, by_month(source.cases))
            for source in weekly_sources()
            if source.country != "brazil"
        ),
    ]


def by_month(weekly: pl.DataFrame) -> pl.DataFrame:
    """Each month's mean week, times the weeks in a mean month."""
    month = (pl.col("period_start") + pl.duration(days=3)).dt.month_start()
    return weekly.group_by("area", month).agg(
        (pl.col("cases").mean() * PERIODS_PER_YEAR["week"] / 12).round().cast(pl.Int64)
    )


def random_watch(panel: Panel, rng: np.random.Generator) -> Panel:
    """A watch that a user might have: larger or fewer areas, fewer cases, a shorter file."""
    areas, periods = panel.counts.shape
    if areas > 1 and rng.random() < 0.25:
        groups = max(areas // rng.choice([3, 8, 30]), 1)
        starts = np.arange(groups) * areas // groups
        counts, population = (np.add.reduceat(x, starts) for x in (panel.counts, panel.population))
        panel, areas = replace(panel, counts=counts, population=population), groups
    if (kind := rng.random()) < 0.6:
        kept, power = (1, 0.5) if kind < 0.2 else (min(areas, rng.integers(3, 40)), 0.2)
        chances = np.nansum(panel.counts, axis=1) ** power + 1e-6
        panel = panel.select(rng.choice(areas, kept, replace=False, p=chances / chances.sum()))
    if rng.random() < 0.3:
        share = rng.uniform(0.1, 0.8)
        thinned = rng.binomial(np.nan_to_num(panel.counts).astype(int), share)
        counts = np.where(np.isnan(panel.counts), np.nan, thinned)
        panel = replace(panel, counts=counts, population=panel.population * share)
    if rng.random() < 0.4:
        panel = replace(panel, population=panel.population * np.nan)
    if rng.random() < 0.35:
        year = PERIODS_PER_YEAR[panel.step]
        start = rng.integers(periods - round(1.2 * year))
        stop = start + round(year * rng.choice([1.2, 2.5, 5]))
        panel = panel.select(slice(None), slice(start, stop))
    return panel


@cache
def examples(step: Step) -> list[tuple[str, Examples]]:
    """The examples of every random watch, with its country."""
    rng, drawn = np.random.default_rng(0), []
    for source in weekly_sources() if step == "week" else monthly_sources():
        panel = source.panel(step)
        for _ in range(source.watches):
            watch = random_watch(panel, rng)
            origins = 80 if len(watch.counts) > 30 else 250
            if some := Examples.draw(watch, rng, count=EXAMPLES_PER_WATCH, origins=origins):
                drawn.append((source.country, some))
    return drawn


def pretrain(folder: Path, steps: Iterable[Step], without: str | None = None) -> None:
    """Write a network for each time step to `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    for step in steps:
        kept = [some for country, some in examples(step) if country != without]
        inputs = np.concatenate([some.inputs for some in kept])
        changes = np.concatenate([some.changes for some in kept])
        rng = np.random.default_rng(0)
        network = Network.untrained(inputs.shape[1], WIDTHS[step], HORIZONS[step], rng)
        network = network.trained(inputs, changes, rng, steps=2200, rate=4e-3, decay=0.45)
        network.save(folder / f"{step}.npz")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without", metavar="COUNTRY", help="a country to leave out")
    parser.add_argument("--out", type=Path, default=SHIPPED, help="the folder to write")
    options = parser.parse_args()
    countries = sorted({source.country for source in monthly_sources()})
    if options.without not in (None, *countries):
        parser.error(f"--without takes one of {', '.join(countries)}")
    with timed() as timing:
        pretrain(options.out, HORIZONS, options.without)
    print(f"Wrote {options.out} in {timing}")


if __name__ == "__main__":
    main()
