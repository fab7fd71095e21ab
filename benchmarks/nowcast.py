"""The nowcast's skill on real downloads and line lists, and its cost.

    python benchmarks/nowcast.py FOLDER [PART ...]

FOLDER holds the networks of ``nowcast_training.py``, so that each of Brazil's states is scored by
one that did not see it. No network has seen Puerto Rico or the city of Rio.
"""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from arbowatch import Calendar, Country, Snapshot
from arbowatch.surveillance.nowcast import NowcastSettings, nowcast
from arbowatch.tables import SOURCE_COLUMNS
from arbowatch_brazil import BRAZIL
from common import peak_gb, reference, timed
from nowcast_examples import FOLDS, STATES, read

KEY = ["area", "period_start"]
WEEKS = Calendar()
# Espírito Santo's feed stood still for months, so it is reported apart.
STALLED_STATE = "ES"
SCORED = {"low": 0.025, "q1": 0.25, "median": 0.5, "q3": 0.75, "high": 0.975}


def line_list_vintages(cases: pl.DataFrame) -> pl.DataFrame:
    """Counts by week of `onset` as they stood in each week of `typed`."""
    late = cases.group_by(
        "area",
        period_start=WEEKS.floor_expr(pl.col("onset")),
        reported_as_of=WEEKS.floor_expr(pl.col("typed")),
    ).agg(cases=pl.len().cast(pl.Int64))
    weeks = WEEKS.range(late["period_start"].min(), late["period_start"].max())  # type: ignore[arg-type]
    zeros = (
        late.select(pl.col("area").unique())
        .join(pl.DataFrame({"period_start": weeks}), how="cross")
        .with_columns(reported_as_of="period_start", cases=pl.lit(0, pl.Int64))
    )
    return (
        pl.concat([late, zeros])
        .group_by(*KEY, "reported_as_of")
        .agg(pl.col("cases").sum())
        .sort(*KEY, "reported_as_of")
        .with_columns(pl.col("cases").cum_sum().over(KEY))
    )


def rio_line_list() -> pl.DataFrame:
    """Rio's cases that were typed within a year of onset."""
    cases = pl.read_csv(reference("delays/rio_city_line_list.csv.gz"), infer_schema=False).select(
        area=pl.lit("3304557"),
        onset=pl.col("DT_SIN_PRI").str.to_date(strict=False),
        notified=pl.col("DT_NOTIFIC").str.to_date(strict=False),
        typed=pl.col("DT_DIGITA").str.to_date(strict=False),
    )
    delay = (pl.col("typed") - pl.col("onset")).dt.total_days()
    return cases.filter(delay.is_between(0, 365), pl.col("onset").dt.year() >= 2010)


def replay(
    pasts: Iterable[Snapshot], final: pl.DataFrame, settings: NowcastSettings
) -> pl.DataFrame:
    """The last four weeks' nowcasts of each snapshot, beside the reported and final counts."""
    parts = []
    for past in pasts:
        counted = past.cases.drop_nulls("cases")
        newest = counted["period_start"].sort()[-1]
        table = nowcast(past, settings)
        rows = counted.filter(pl.col("period_start") > past.calendar.shift(newest, -4))
        rows = rows.select(
            *KEY, reported="cases", newest=pl.lit(newest), download=pl.lit(past.as_of)
        )
        for name, level in SCORED.items():
            values = table.filter(quantile=level).select(*KEY, pl.col("value").alias(name))
            rows = rows.join(values, on=KEY, how="left")
            rows = rows.with_columns(pl.col(name).fill_null(pl.col("reported")))
        safe = table.filter(quantile=0.5, method="safe").select(*KEY, safe=True)
        parts.append(rows.join(safe, on=KEY, how="left"))
    return pl.concat(parts).join(final.select(*KEY, final="cases"), on=KEY)


def error(rows: pl.DataFrame, column: str = "median") -> float:
    """The mean absolute error of log(1 + cases)."""
    return rows.select((pl.col(column).log1p() - pl.col("final").log1p()).abs().mean()).item()


def coverage(rows: pl.DataFrame, low: str = "low", high: str = "high") -> float:
    """The share of final counts within an interval, where they or the median are 10 or more."""
    rows = rows.filter(pl.max_horizontal("median", "final") >= 10)
    return rows.select(pl.col("final").is_between(pl.col(low), pl.col(high)).mean()).item()


def overshoot(rows: pl.DataFrame) -> float:
    """The largest ratio of a state's summed newest medians to the truth, if that is 50 or more."""
    totals = (
        rows.filter(pl.col("period_start") == pl.col("newest"))
        .group_by("download", pl.col("area").str.head(2))
        .agg(pl.col("median", "final").sum())
        .filter(pl.col("final") >= 50)
    )
    return totals.select((pl.col("median") / pl.col("final")).max()).item()


def describe(rows: pl.DataFrame) -> str:
    """One line of scores."""
    bias = rows.select((pl.col("median").log1p() - pl.col("final").log1p()).mean()).item()
    return (
        f"error {error(rows):.3f} (as reported {error(rows, 'reported'):.3f}), bias {bias:+.2f}, "
        f"50% covers {coverage(rows, 'q1', 'q3'):.0%}, 95% {coverage(rows):.1%}, "
        f"overshoot {overshoot(rows):.1f}, safe {rows['safe'].count()}, n={rows.height}"
    )


def held_out(folder: Path, state: str) -> NowcastSettings:
    """The default settings, with the network that did not see `state`."""
    return NowcastSettings(weights=folder / f"without_{state}.npz")


def with_last_downloads(past: Snapshot, downloads: int) -> Snapshot:
    """The snapshot of a watch that has kept only so many downloads, today's included."""
    assert past.vintages is not None
    if downloads == 1:
        return replace(past, vintages=None)
    first = past.vintages["reported_as_of"].unique().sort()[-downloads]
    return replace(past, vintages=past.vintages.filter(pl.col("reported_as_of") >= first))


def municipal_downloads(state: str) -> tuple[list[Snapshot], pl.DataFrame, pl.DataFrame]:
    """A state's downloads from 2024-W30 to 2025-W10, its last one, and Infodengue's estimates."""
    here = pl.col("area").str.starts_with(STATES[state])
    rows = read("delays/brazil_municipal_vintages.parquet").filter(here)
    data = Snapshot.of(rows.select(*KEY, "reported_as_of", "cases"), country=BRAZIL)
    days = rows["reported_as_of"].unique().sort()
    days = days.filter(days.is_between(date(2024, 7, 21), date(2025, 3, 2)))
    theirs = read("delays/brazil_municipal_infodengue.parquet").filter(here)
    return [data.cut(day) for day in days], data.cases, theirs


def with_source(past: Snapshot, theirs: pl.DataFrame) -> Snapshot:
    """The snapshot with Infodengue's estimate of the time."""
    names = dict(zip(("estimate", "low", "high"), SOURCE_COLUMNS, strict=False))
    stated = theirs.filter(reported_as_of=past.as_of).select(*KEY, *names).rename(names)
    return replace(past, cases=past.cases.join(stated, on=KEY, how="left", maintain_order="left"))


def _municipal_trials(
    pasts: list[Snapshot], theirs: pl.DataFrame
) -> Iterator[tuple[str, Iterable[Snapshot]]]:
    for downloads in None, 3, 1:
        kept = [with_last_downloads(past, downloads) if downloads else past for past in pasts]
        name = f"{downloads or 'all'} downloads"
        yield name, kept
        yield f"{name}, with Infodengue's estimate", (with_source(past, theirs) for past in kept)
    generic = Country(name="generic")
    yield "1 download, no prior", (replace(past, country=generic, vintages=None) for past in pasts)


def municipalities(folder: Path) -> None:
    """Five states' municipalities, each state a watch, against the download of 2025-W18."""
    pooled: dict[str, list[pl.DataFrame]] = {}
    for state in STATES:
        pasts, final, theirs = municipal_downloads(state)
        estimates = theirs.select(*KEY, "estimate", download="reported_as_of")
        for name, snapshots in _municipal_trials(pasts, theirs):
            rows = replay(snapshots, final, held_out(folder, state))
            rows = rows.join(estimates, on=[*KEY, "download"])
            if name.startswith("all"):
                print(
                    f"{state}, {name}: {describe(rows)}; Infodengue {error(rows, 'estimate'):.3f}"
                )
            if state != STALLED_STATE:
                pooled.setdefault(name, []).append(rows)
    for name, parts in pooled.items():
        rows = pl.concat(parts)
        print(f"Pooled, {name}: {describe(rows)}; Infodengue {error(rows, 'estimate'):.3f}")


def states(folder: Path) -> None:
    """The states' downloads of June to December 2024, against the counts a year later."""
    vintages = read("delays/brazil_states_vintages.csv.gz")
    data, final = Snapshot.of(vintages, country=BRAZIL), read("delays/brazil_states_final.csv.gz")
    days = vintages["reported_as_of"].unique().sort()
    pasts = [data.cut(day) for day in days if day >= date(2024, 6, 1)]
    theirs = read("delays/brazil_states_infodengue_nowcasts.csv.gz")
    for downloads in None, 2, 1:
        kept = [with_last_downloads(past, downloads) if downloads else past for past in pasts]
        rows = pl.concat(
            replay(kept, final, held_out(folder, fold)).filter(pl.col("area").is_in(codes))
            for fold, codes in FOLDS.items()
            if fold != STALLED_STATE
        )
        both = rows.join(theirs.rename({"reported_as_of": "download"}), on=[*KEY, "download"])
        print(
            f"States, {downloads or 'all'} downloads: {describe(rows)}; "
            f"Infodengue {error(both, 'infodengue_median'):.3f}"
        )


def puerto_rico(folder: Path) -> None:
    """Every third week of 1992 to 2009. A week's count appears only after the week has ended."""
    country = Country(name="puerto-rico", week_start="monday")
    data = Snapshot.of(read("delays/puerto_rico_vintages.csv.gz"), country=country)
    weeks = data.calendar.range(date(1992, 1, 6), date(2009, 12, 28))[::3]
    rows = replay(map(data.cut, weeks), data.cases, NowcastSettings(weights=folder / "all.npz"))
    print(f"Puerto Rico: {describe(rows)}")


def rio(folder: Path) -> None:
    """Every week of Rio's line list, by date of entry."""
    settings = NowcastSettings(weights=folder / "all.npz")
    data = Snapshot.of(line_list_vintages(rio_line_list()), as_of=date(2016, 1, 1))
    for first, last in (2011, 2012), (2013, 2014):
        weeks = WEEKS.range(date(first, 1, 7), date(last, 12, 24))
        rows = replay(map(data.cut, weeks), data.cases, settings)
        print(f"Rio's line list, {first}-{last}: {describe(rows)}")
    cases = rio_line_list().filter(pl.col("notified").is_between("onset", "typed"))
    extracts = (
        Snapshot.of(
            line_list_vintages(
                cases.filter(pl.col("typed") <= WEEKS.last_day(week)).with_columns(typed="notified")
            )
        )
        for week in WEEKS.range(date(2011, 1, 7), date(2014, 12, 24))[::4]
    )
    rows = replay(extracts, data.cases, settings)
    print(f"  without its dates of entry, every fourth week: {describe(rows)}")


def rio_state() -> Snapshot:
    """Rio's 92 municipalities, with Infodengue's estimate."""
    week = pl.col("SE")
    return Snapshot.of(
        pl.read_parquet(reference("infodengue/RJ_dengue.parquet")).select(
            area="municipio_geocodigo",
            period_start=WEEKS.start_of_expr(week // 100, week % 100),
            cases="casos",
            cases_estimated="casos_est",
            cases_estimated_low="casos_est_min",
            cases_estimated_high="casos_est_max",
        )
    )


def complete_files(folder: Path) -> None:
    """How often counts that are final, but not known to be, are raised by more than a tenth."""
    settings = NowcastSettings(weights=folder / "all.npz")
    files = {
        "Rio, weekly": replace(rio_state(), country=BRAZIL),
        "Brazil's states, weekly": Snapshot.of(
            read("brazil/states_weekly_dengue.csv.gz"), country=BRAZIL
        ),
        "Brazil's states, monthly": Snapshot.of(
            read("brazil/states_monthly.csv.gz"), country=BRAZIL, step="month"
        ),
        "Peru, weekly": Snapshot.of(read("peru/departments_weekly.csv.gz")),
    }
    for name, data in files.items():
        data = replace(data, cases=data.cases.select(*KEY, "cases"))
        days = data.periods[2 * data.calendar.per_year : -12][:: data.calendar.periods_in(5)]
        pasts = (replace(data.cut(day), later_periods=0) for day in days)
        newest = replay(pasts, data.cases, settings).filter(
            pl.col("period_start") == pl.col("newest")
        )
        totals = newest.group_by("download").agg(pl.col("median", "final").sum())
        raised = (totals["median"] > 1.1 * totals["final"]).sum()
        print(f"Complete counts, {name}: raised at {raised} of {totals.height} origins")


def simulated_line_list(areas: int, weeks: int, seed: int) -> pl.DataFrame:
    """Seasonal cases in areas of very different sizes, each with its own speed of reporting."""
    random = np.random.default_rng(seed)
    season = 1.5 * np.sin(2 * np.pi * (np.arange(weeks) / 52 + random.normal(0, 0.05, (areas, 1))))
    wander = random.normal(0, 0.1, (areas, weeks)).cumsum(axis=1)
    rate = np.exp(random.normal(0, 1.3, (areas, 1)) + season + wander - wander.mean(1)[:, None])
    area, week = np.divmod(np.arange(rate.size).repeat(random.poisson(rate).ravel()), weeks)
    speed = random.normal(0, 0.3, (areas, 1)) + random.normal(0, 0.15, rate.shape)
    onset = np.datetime64("2020-01-05") + week * 7 + random.integers(0, 7, len(week))
    delay = random.lognormal(2.1 + speed[area, week], 0.8).astype(int)
    return pl.DataFrame({"area": area, "onset": onset, "typed": onset + delay})


def cost(folder: Path) -> None:
    """One call, for Rio and for a simulated country of 5,570 areas."""
    settings = NowcastSettings(weights=folder / "all.npz")
    rio, only_counts = rio_state(), NowcastSettings(method="incomplete")
    large = Snapshot.of(line_list_vintages(simulated_line_list(5570, 104, seed=0)))
    for name, data, chosen, calls in (
        ("Rio, source", rio, settings, 20),
        ("Rio, incomplete", rio, only_counts, 20),
        ("5,570 simulated areas, delays", large, settings, 1),
        ("5,570 simulated areas, incomplete", large, only_counts, 1),
    ):
        with timed() as timing:
            for _ in range(calls):
                nowcast(data, chosen)
        print(f"{name}: {timing.wall / calls:.3f} s ({timing.cpu / calls:.3f} s of CPU)")
    print(f"Peak memory: {peak_gb():.1f} GB")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for part in municipalities, states, puerto_rico, rio, complete_files, cost:
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            part(Path(sys.argv[1]))
