"""The nowcast's skill on Brazil's state downloads and Rio's line list, and its cost."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from arbowatch import Calendar, Snapshot
from arbowatch.settings.alerts import AlertRules
from arbowatch.surveillance.alerts import alerts
from arbowatch.surveillance.nowcast import NowcastSettings, nowcast
from arbowatch.surveillance.rt import estimate_rt
from arbowatch.surveillance.status import status
from arbowatch.surveillance.thresholds import thresholds
from common import peak_gb, reference, timed, verdict

KEY = ["area", "period_start"]
WEEKS = Calendar()
# Espírito Santo reports through a system of its own, and its feed was frozen for months.
FROZEN = "32"
FIRST_SCORED = date(2024, 6, 1)
SCORED = {"low": 0.025, "q1": 0.25, "median": 0.5, "q3": 0.75, "high": 0.975}


def read(name: str) -> pl.DataFrame:
    """A table of the reference data."""
    return pl.read_csv(reference(name), try_parse_dates=True, schema_overrides={"area": pl.String})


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


def replay(pasts: Iterable[Snapshot], final: pl.DataFrame) -> pl.DataFrame:
    """The last four weeks' nowcasts of each snapshot, beside the reported and final counts."""
    parts = [
        nowcast(past)
        .filter(pl.col("period_start") > WEEKS.shift(past.as_of, -4))
        .group_by(*KEY, "method")
        .agg(
            pl.col("value").filter(pl.col("quantile") == level).first().alias(name)
            for name, level in SCORED.items()
        )
        .join(past.cases.select(*KEY, reported="cases"), on=KEY)
        .with_columns(reported_as_of=pl.lit(past.as_of))
        for past in pasts
    ]
    return pl.concat(parts).join(final.select(*KEY, final="cases"), on=KEY)


def error(rows: pl.DataFrame, column: str = "median") -> float:
    """The mean absolute error of log(1 + cases)."""
    return rows.select((pl.col(column).log1p() - pl.col("final").log1p()).abs().mean()).item()


def coverage(rows: pl.DataFrame, low: str = "low", high: str = "high") -> float:
    """The share of final counts within an interval, its ends included."""
    return rows.select(pl.col("final").is_between(pl.col(low), pl.col(high)).mean()).item()


def describe(rows: pl.DataFrame) -> str:
    """One line of scores."""
    bias = rows.select((pl.col("median").log1p() - pl.col("final").log1p()).mean()).item()
    return (
        f"error {error(rows):.3f} (as reported {error(rows, 'reported'):.3f}), bias {bias:+.3f}, "
        f"50% covers {coverage(rows, 'q1', 'q3'):.1%}, 95% {coverage(rows):.1%}, n={rows.height}"
    )


def state_downloads() -> list[Snapshot]:
    """Brazil's states as they stood at each download of 2024."""
    data = Snapshot.of(read("delays/brazil_states_vintages.csv.gz"))
    assert data.vintages is not None
    return [data.cut(day) for day in data.vintages["reported_as_of"].unique().sort()]


def states() -> None:
    """The downloads of June to December 2024, against the counts a year later."""
    pasts = [past for past in state_downloads() if past.as_of >= FIRST_SCORED]
    final = read("delays/brazil_states_final.csv.gz")
    every = replay(pasts, final)
    rows = every.filter(pl.col("area") != FROZEN)
    verdict("states, error at most 0.22", describe(rows), error(rows) <= 0.22)
    verdict("states, 95% covers 92-98%", f"{coverage(rows):.1%}", 0.92 <= coverage(rows) <= 0.98)
    delay = (pl.col("reported_as_of") - pl.col("period_start")).dt.total_days() // 7
    for weeks in range(4):
        print(f"  delay {weeks}: {describe(rows.filter(delay == weeks))}")
    print(f"  with Espírito Santo: {describe(every)}")
    both = rows.join(
        read("delays/brazil_states_infodengue_nowcasts.csv.gz"), on=[*KEY, "reported_as_of"]
    )
    print(
        f"  Infodengue: error {error(both, 'infodengue_median'):.3f}, 95% covers "
        f"{coverage(both, 'infodengue_low', 'infodengue_high'):.1%}; ours on the same "
        f"{both.height} rows {error(both):.3f}"
    )
    alone = replay((replace(past, vintages=None) for past in pasts), final)
    alone = alone.filter(pl.col("area") != FROZEN)
    lifted = alone.filter(pl.col("median") > pl.col("reported"))["reported_as_of"].n_unique()
    print(f"  each download alone: {lifted} of {len(pasts)} lifted, {describe(alone)}")


def other_downloads() -> None:
    """The state downloads as a watch with less to learn from would have them."""
    pasts, final = state_downloads(), read("delays/brazil_states_final.csv.gz")
    scored = [past for past in pasts if past.as_of >= FIRST_SCORED]
    rank = pl.col("reported_as_of").rank("dense", descending=True)

    def keeping(past: Snapshot, rows: pl.Expr) -> Snapshot:
        assert past.vintages is not None
        return Snapshot.of(past.vintages.filter(rows))

    trials = {
        "February to May": [past for past in pasts[1:] if past.as_of < FIRST_SCORED],
        "only the last 2 downloads": [keeping(past, rank <= 2) for past in scored],
        "only the last 6 downloads": [keeping(past, rank <= 6) for past in scored],
        "every other download": [keeping(past, rank % 2 == 1) for past in scored],
        "each state alone, every fourth download": [
            keeping(past, pl.col("area") == area) for past in scored[::4] for area in past.area_ids
        ],
    }
    for name, snapshots in trials.items():
        rows = replay(snapshots, final).filter(pl.col("area") != FROZEN)
        print(f"States, {name}: {describe(rows)}")


def false_falls() -> None:
    """How often an area is called falling while its final counts give an Rt of 1 or more."""
    rules, final = AlertRules(), read("delays/brazil_states_final.csv.gz")
    pasts = state_downloads()
    for name, settings in (
        ("as reported", NowcastSettings(method="incomplete", incomplete_periods=0)),
        ("with delays", NowcastSettings()),
        ("each download alone", NowcastSettings(method="incomplete")),
    ):
        wrong = total = 0
        for past in pasts:
            lines = thresholds(past, rules, 4)
            now = status(past, nowcast(past, settings), lines, rules)
            falling = alerts(past, now, lines, None, rules)["trend"].to_numpy() == "falling"
            rt = estimate_rt(past.spread(final, "cases", past.periods)).value[:, -1]
            growing = (rt >= 1) & (np.array(past.area_ids) != FROZEN)
            wrong, total = wrong + (falling & growing).sum(), total + growing.sum()
        print(f"Growing states called falling, {name}: {wrong} of {total}")


def rio() -> None:
    """Every week of Rio's line list, by typing date."""
    data = Snapshot.of(line_list_vintages(rio_line_list()), as_of=date(2016, 1, 1))
    for first, last in (2011, 2012), (2013, 2014):
        weeks = WEEKS.range(date(first, 1, 7), date(last, 12, 24))
        rows = replay(map(data.cut, weeks), data.cases)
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
    rows = replay(extracts, data.cases)
    print(f"  without its dates of typing, every fourth week: {describe(rows)}")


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


def complete_files() -> None:
    """How often counts that are final are taken for a dip."""
    files = {
        "Rio, weekly": rio_state(),
        "Brazil's states, weekly": Snapshot.of(read("brazil/states_weekly_dengue.csv.gz")),
        "Peru, weekly": Snapshot.of(read("peru/departments_weekly.csv.gz")),
        "Brazil's states, monthly": Snapshot.of(read("brazil/states_monthly.csv.gz"), step="month"),
    }
    for name, data in files.items():
        data = replace(data, cases=data.cases.select(*KEY, "cases"))
        days = data.periods[2 * data.calendar.per_year : -12]
        lifted = 0
        for past in map(data.cut, days):
            medians = nowcast(past).filter(quantile=0.5).join(past.cases, on=KEY)
            lifted += (medians["value"] != medians["cases"]).any()
        print(f"Complete counts, {name}: lifted at {lifted} of {len(days)} origins")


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


def small_areas() -> None:
    """A simulated line list, where most counts are a handful."""
    vintages = line_list_vintages(simulated_line_list(100, 160, seed=2))
    data = Snapshot.of(vintages, as_of=date(2026, 1, 1))
    rows = replay(map(data.cut, data.periods[56:160:4]), data.cases)
    print(f"Simulated small areas: {describe(rows)}")


def cost() -> None:
    """One call, for Rio and for a simulated country of 5,570 areas."""
    rio, only_counts = rio_state(), NowcastSettings(method="incomplete")
    large = Snapshot.of(line_list_vintages(simulated_line_list(5570, 104, seed=0)))
    for name, data, settings, calls in (
        ("Rio, source", rio, NowcastSettings(), 20),
        ("Rio, incomplete", rio, only_counts, 20),
        ("5,570 simulated areas, delays", large, NowcastSettings(), 1),
        ("5,570 simulated areas, incomplete", large, only_counts, 1),
    ):
        with timed() as timing:
            for _ in range(calls):
                nowcast(data, settings)
        print(f"{name}: {timing.wall / calls:.3f} s ({timing.cpu / calls:.3f} s of CPU)")
    print(f"Peak memory: {peak_gb():.1f} GB")


if __name__ == "__main__":
    for part in states, other_downloads, false_falls, rio, small_areas, complete_files, cost:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
