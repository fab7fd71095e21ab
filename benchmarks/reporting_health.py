"""How often reporting health finds simulated stalls in real counts, and calls one without cause."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from arbowatch import Snapshot
from arbowatch.arrays import run_length
from arbowatch.surveillance.reporting_health import assess_counts
from arbowatch.tables import REPORTING
from nowcast_examples import STATES, read

PANELS = {
    "Brazil, 982 municipalities": ("panels/brazil_five_states_weekly.parquet", "week"),
    "Peru, 110 provinces": ("panels/peru_provinces_weekly.csv.gz", "week"),
    "Taiwan, 22 counties": ("panels/taiwan_counties_weekly.csv.gz", "week"),
    "Thailand, 77 provinces, monthly": ("panels/thailand_provinces_monthly.csv.gz", "month"),
}
SIZES = (3, 10, 30, 100, np.inf)


def panel(name: str, step: str) -> Snapshot:
    """A panel as final counts. Infodengue has almost no counts for 2010, and 2022 is incomplete."""
    rows = read(name).select("area", "period_start", "cases")
    rows = rows.filter(pl.col("period_start").is_between(date(2011, 1, 1), date(2021, 12, 31)))
    return Snapshot.of(rows, step=step, later_periods=10)


def false_calls() -> None:
    """Stalls called in the untouched panels, beside the rule of three zeros after any case."""
    for title, source in PANELS.items():
        data = panel(*source)
        counts, stopped = data.matrix(), assess_counts(data).stopped
        years = counts.size / data.calendar.per_year
        zeros = (run_length(counts == 0) == 3) & (np.nancumsum(counts, axis=1) > 0)
        print(
            f"{title}: {100 * (run_length(stopped) == 1).sum() / years:.1f} stalls in 100 "
            f"area-years ({stopped.mean():.2%}); three zeros {100 * zeros.sum() / years:.0f}"
        )


def detection() -> None:
    """The share of single areas' stalls that are found after 1 and 3 weeks, by weekly cases."""
    data = panel(*PANELS["Brazil, 982 municipalities"])
    random = np.random.default_rng(0)
    for weeks in 1, 3:
        levels, found = [], []
        for day in data.periods[110::10]:
            past = data.cut(day)
            counts = past.matrix()
            hit = random.random(len(counts)) < 0.15
            counts[hit, -weeks:] = 0
            zeroed = past.cases.with_columns(cases=pl.Series(counts.ravel(), nan_to_null=True))
            found.append(assess_counts(replace(past, cases=zeroed)).stopped[hit, -1])
            levels.append(counts[hit, -weeks - 3 : -weeks].mean(axis=1))
        size, found = np.digitize(np.concatenate(levels), SIZES), np.concatenate(found)
        shares = (
            f"from {low}: {found[size == i + 1].mean():.0%}" for i, low in enumerate(SIZES[:-1])
        )
        print(f"Found after {weeks} weeks of zeros, by cases a week: {', '.join(shares)}")


def real_downloads() -> None:
    """Each state's downloads in which the watch was not normal."""
    rows = read("delays/brazil_municipal_vintages.parquet").select(
        "area", "period_start", "reported_as_of", "cases"
    )
    for name, code in STATES.items():
        state = rows.filter(pl.col("area").str.starts_with(code))
        data, days = Snapshot.of(state), state["reported_as_of"].unique().sort()[1:]
        found = {data.calendar.label(d): assess_counts(data.cut(d)).watch_states[-1] for d in days}
        calls = [f"{week} {REPORTING[index]}" for week, index in found.items() if index]
        print(f"{name}, {len(calls)} of {len(days)}: {', '.join(calls)}")


if __name__ == "__main__":
    false_calls()
    detection()
    real_downloads()
