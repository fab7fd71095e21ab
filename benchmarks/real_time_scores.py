"""The scores of `real_time`, as docs/real-time.md defines them.

They use none of the product's scoring code, so that a fault there cannot flatter the result.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from arbowatch import Calendar
from common import reference

STATES = {"AC": "12", "AP": "16", "MS": "50", "SE": "28", "ES": "32"}
# The feed of Espírito Santo stood still for months, so it is reported apart.
POOLED = ("AC", "AP", "MS", "SE")
WEEKS = Calendar()
FIRST, LAST = WEEKS.parse("2024-W30"), WEEKS.parse("2025-W10")
LAST_FORECAST, FIRST_ONSET = WEEKS.parse("2025-W06"), WEEKS.parse("2024-W38")
KEY = ["area", "period_start", "reported_as_of"]
LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
ONSET_INCIDENCE, ONSET_CASES, QUIET_WEEKS = 300, 20, 8
SHARES = np.arange(0.1, 1.55, 0.05).round(2)


@cache
def downloads(state: str) -> pl.DataFrame:
    table = pl.read_parquet(reference("delays/brazil_municipal_vintages.parquet"))
    return table.filter(pl.col("area").str.starts_with(STATES[state]))


@cache
def infodengue(state: str) -> pl.DataFrame:
    table = pl.read_parquet(reference("delays/brazil_municipal_infodengue.parquet"))
    return table.filter(pl.col("area").str.starts_with(STATES[state]))


def newest(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sort(KEY).unique(KEY[:2], keep="last", maintain_order=True)


@cache
def truth(state: str) -> pl.DataFrame:
    """The last download, with each area's latest population."""
    people = pl.col("population").drop_nulls().last().over("area")
    return newest(downloads(state)).select(*KEY[:2], truth="cases", population=people)


def grid(table: pl.DataFrame, column: str) -> np.ndarray:
    """A column of a table that has every area in every week, as areas × weeks."""
    values = table.sort(KEY[:2])[column].cast(pl.Float64).to_numpy()
    return values.reshape(table["area"].n_unique(), -1)


def nowcasts(folder: Path, state: str) -> pl.DataFrame:
    """Each of a download's last four weeks: as reported, by Infodengue, by us, and in truth."""
    ours = pl.read_parquet(folder / f"{state}_nowcast.parquet")
    rows = (
        downloads(state)
        .filter(
            pl.col("reported_as_of").is_between(FIRST, LAST),
            pl.col("reported_as_of") - pl.col("period_start") < pl.duration(weeks=4),
        )
        .join(infodengue(state).select(*KEY, "estimate"), on=KEY, how="left")
        .join(truth(state), on=KEY[:2])
    )
    for name, level in {"low": 0.025, "median": 0.5, "high": 0.975}.items():
        values = ours.filter(quantile=level).select(*KEY, pl.col("value").alias(name))
        rows = rows.join(values, on=KEY, how="left").with_columns(pl.coalesce(name, "cases"))
    return rows.with_columns(state=pl.lit(state))


def nowcast_scores(rows: pl.DataFrame) -> list[str]:
    def error(column: str) -> float:
        compared = rows.drop_nulls("estimate")
        return (compared[column].log1p() - compared["truth"].log1p()).abs().mean()

    sizable = rows.filter(pl.max_horizontal("median", "truth") >= 10)
    coverage = sizable.select(pl.col("truth").is_between("low", "high").mean()).item()
    totals = (
        rows.filter(pl.col("period_start") == pl.col("reported_as_of"))
        .group_by("state", "reported_as_of")
        .agg(pl.col("median", "truth").sum())
        .filter(pl.col("truth") >= 50)
    )
    return [
        ", ".join(f"{error(column):.3f}" for column in ("median", "estimate", "cases")),
        f"{coverage:.1%}",
        f"{(totals['median'] / totals['truth']).max():.2f}",
    ]


def pinball(observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """WIS: twice the mean pinball loss over `LEVELS`, which are the last axis."""
    error = predicted - observed[..., None]
    return 2 * (((error > 0) - LEVELS) * error).mean(axis=-1)


@cache
def flat_baseline(state: str) -> pl.DataFrame:
    """What a reader has without us: Infodengue's newest estimate, spread by its past changes."""
    counts, estimates, parts = downloads(state), infodengue(state), []
    for day in counts["reported_as_of"].unique().sort():
        if not FIRST <= day <= LAST_FORECAST:
            continue
        known = (
            newest(counts.filter(pl.col("reported_as_of") <= day))
            .filter(pl.col("period_start") > WEEKS.shift(day, -160))
            .join(estimates.filter(reported_as_of=day), on=KEY[:2], how="left")
            .with_columns(pl.coalesce("estimate", "cases"))
        )
        logs, areas = np.log1p(grid(known, "estimate")), known["area"].unique().sort()
        for horizon in range(1, 5):
            changes = (logs[:, horizon:] - logs[:, :-horizon])[:, -156:]
            spread = np.quantile(np.hstack([changes, -changes]), LEVELS, axis=1).T
            flat = np.expm1(logs[:, -1:] + spread).clip(0)
            cells = {"area": areas, "period_start": WEEKS.shift(day, horizon), "flat": flat}
            parts.append(pl.DataFrame(cells).with_columns(reported_as_of=day))
    return pl.concat(parts).join(truth(state), on=KEY[:2])


def forecasts(folder: Path, state: str) -> pl.DataFrame:
    """The WIS of each model and of the baseline in every cell that the baseline forecast."""
    rows = (
        pl.read_parquet(folder / f"{state}_forecasts.parquet")
        .filter(pl.col("quantile").is_in(LEVELS.tolist()))
        .group_by("model", *KEY)
        .agg(pl.col("value").sort())
        .join(flat_baseline(state), on=KEY)
    )
    assert rows.filter(model="ensemble").height == flat_baseline(state).height, "cells are missing"
    predicted, observed = (
        rows["value"].list.to_array(len(LEVELS)).to_numpy(),
        rows["truth"].to_numpy(),
    )
    return rows.select(
        "model",
        median=predicted[:, 4],
        truth=observed,
        wis=pinball(observed, predicted),
        baseline=pinball(observed, rows["flat"].to_numpy()),
        covered=(predicted[:, 1] <= observed) & (observed <= predicted[:, -2]),
    )


def forecast_scores(rows: pl.DataFrame) -> list[str]:
    ours = rows.filter(model="ensemble")
    sizable = ours.filter(pl.max_horizontal("median", "truth") >= 10)
    return [
        f"{ours['wis'].sum() / ours['baseline'].sum():.3f}",
        f"{ours['covered'].mean():.1%}, {sizable['covered'].mean():.1%}",
    ]


@dataclass(frozen=True)
class Alarms:
    """Counts that add up over states."""

    onsets: int = 0
    early: int = 0
    alarms: int = 0
    followed: int = 0

    def __add__(self, other: "Alarms") -> "Alarms":
        return Alarms(*(ours + vars(other)[name] for name, ours in vars(self).items()))

    @property
    def precision(self) -> float:
        return self.followed / max(self.alarms, 1)

    def __str__(self) -> str:
        if not self.onsets:
            return f"{self.alarms - self.followed} false alarms"
        return f"{self.early / self.onsets:.0%} at {self.precision:.0%}"


def any_within(flags: np.ndarray, first: int, last: int) -> np.ndarray:
    """Whether a flag is set from `first` to `last` weeks after each week; negative is before."""
    margin = max(abs(first), abs(last))
    windows = sliding_window_view(np.pad(flags, ((0, 0), (margin, margin))), last - first + 1, 1)
    return windows[:, margin + first :][:, : flags.shape[1]].any(axis=-1)


def onset_line(population: pl.Expr) -> pl.Expr:
    return pl.max_horizontal(population * ONSET_INCIDENCE / 1e5, ONSET_CASES)


def score_alarms(state: str, issued: pl.DataFrame, alarm: pl.Expr) -> Alarms:
    """`issued` has a row for each area and download. A missed one keeps the alarm before it."""
    weeks = truth(state).filter(pl.col("period_start") > WEEKS.shift(FIRST, -26))
    period = pl.col("period_start")
    weeks = (
        weeks.join(issued.select(*KEY[:2], alarm=alarm.fill_null(False)), on=KEY[:2], how="left")
        .sort(KEY[:2])
        .with_columns(
            alarm=pl.col("alarm").forward_fill().over("area") & period.is_between(FIRST, LAST),
            high=pl.col("truth").rolling_sum(4).over("area") >= onset_line(pl.col("population")),
            onset_counts=period.is_between(FIRST_ONSET, LAST),
            alarm_counts=period <= LAST_FORECAST,
        )
    )
    raised, high, onset_counts, alarm_counts = (
        grid(weeks, name) == 1 for name in ("alarm", "high", "onset_counts", "alarm_counts")
    )
    onset = high & ~any_within(high, -QUIET_WEEKS, -1) & onset_counts
    judged = raised & ~any_within(high, -QUIET_WEEKS, 0) & alarm_counts
    return Alarms(
        onsets=int(onset.sum()),
        early=int((onset & any_within(raised, -8, -2)).sum()),
        alarms=int(judged.sum()),
        followed=int((judged & any_within(high, 1, 8)).sum()),
    )


def alarm_scores(folder: Path, states: tuple[str, ...]) -> list[str]:
    """Ours, Infodengue's, and the share of the threshold that warns most at our precision."""
    ours, theirs = Alarms(), Alarms()
    rules = dict.fromkeys(SHARES, Alarms())
    for state in states:
        alerts = pl.read_parquet(folder / f"{state}_alerts.parquet")
        ours += score_alarms(
            state, alerts, pl.col("warning") | pl.col("level").is_in(["orange", "red"])
        )
        theirs += score_alarms(
            state,
            infodengue(state).filter(pl.col("period_start") == pl.col("reported_as_of")),
            (pl.col("inc_level") == 2) | (pl.col("transmission") == 1),
        )
        for share in SHARES:
            passed = pl.col("estimate") > share * pl.col("threshold")
            rules[share] += score_alarms(state, alerts, passed)
    as_precise = [share for share in SHARES if rules[share].precision >= ours.precision]
    best = max(as_precise, key=lambda share: rules[share].early, default=None)
    rule = "none as precise" if best is None else f"{rules[best]} ({best})"
    return [str(ours.onsets), str(ours), str(theirs), rule]


def report(folder: Path, states: list[str]) -> None:
    """Print the tables of docs/real-time.md."""
    corrected = {state: nowcasts(folder, state) for state in states}
    predicted = {state: forecasts(folder, state) for state in states}
    groups = {"Pooled": POOLED} if set(POOLED) <= set(states) else {}
    groups |= {state: (state,) for state in states}
    print(
        "| | Nowcast error: ours, Infodengue, raw | 95% coverage | Overshoot | Relative WIS "
        "| 90% coverage: all, sizable | Onsets | Warned early | Infodengue | Share rule |"
    )
    for name, group in groups.items():
        cells = nowcast_scores(pl.concat(corrected[state] for state in group))
        cells += forecast_scores(pl.concat(predicted[state] for state in group))
        print(f"| {name} | {' | '.join(cells + alarm_scores(folder, group))} |")
    members = (
        pl.concat(predicted[state] for state in next(iter(groups.values())))
        .group_by("model")
        .agg(pl.col("wis").sum() / pl.col("baseline").sum())
    )
    print("Relative WIS:", ", ".join(f"{m} {wis:.3f}" for m, wis in members.sort("wis").rows()))
