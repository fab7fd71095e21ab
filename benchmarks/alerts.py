"""Rt, thresholds and levels: against Infodengue's in Rio de Janeiro, and on the long panels."""

import numpy as np
import polars as pl
from sklearn.metrics import roc_auc_score

from arbowatch import tables
from arbowatch.pipeline import read_snapshot
from arbowatch.registry import installed
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.exceedance import month_totals
from arbowatch.surveillance.nowcast import NowcastSettings, nowcast
from arbowatch.surveillance.rt import estimate_rt
from arbowatch.surveillance.status import status
from arbowatch.surveillance.thresholds import thresholds
from common import reference
from onset_panels import Panel, snapshot

FILE = "infodengue/RJ_dengue.parquet"
KEY = ["area", "period_start"]
FINAL = NowcastSettings(method="incomplete", incomplete_periods=0)
# The thresholds of the first seasons rest on too little history to compare.
FIRST_YEAR = 2015


def theirs(data: Snapshot) -> pl.DataFrame:
    """Infodengue's columns, by our keys."""
    starts = {int(data.calendar.label(p).replace("-W", "")): p for p in data.periods}
    return pl.read_parquet(reference(FILE)).select(
        area=pl.col("municipio_geocodigo").cast(pl.String),
        period_start=pl.col("SE").replace_strict(starts),
        their_estimate=pl.col("casos_est").round().cast(pl.Int64),
        their_p="p_rt1",
        their_level=pl.col("nivel").replace_strict(dict(enumerate(tables.LEVELS[:4], 1))),
    )


def compared(data: Snapshot, published: pl.DataFrame, rules: AlertRules) -> pl.DataFrame:
    """Our status of every week, with theirs."""
    lines = thresholds(data, rules, 1, since=data.periods[0])
    return status(data, nowcast(data, FINAL), lines, rules).join(published, on=KEY)


def against_infodengue() -> None:
    """Both sides start from Infodengue's corrected counts, so that only the rules differ."""
    read = read_snapshot(country="brazil", cases=reference(FILE))
    published = theirs(read)
    cases = read.cases.join(published, on=KEY).with_columns(cases="their_estimate")
    data = Snapshot.of(cases.select(read.cases.columns), country=read.country, areas=read.areas)

    forms = {
        "mem, infodengue": AlertRules(threshold="mem", persistence="infodengue"),
        "mem, hold": AlertRules(threshold="mem"),
        "Brazil's defaults": AlertRules(**data.country.alerts),
    }
    levels = {name: compared(data, published, rules) for name, rules in forms.items()}
    some = pl.col("their_estimate") > 0
    ongoing = levels["mem, hold"].filter(
        (some.rolling_sum(6) == 6).over("area", order_by="period_start")
    )
    close = ((ongoing["p_rt1"] - ongoing["their_p"]).abs() <= 0.01).fill_null(False)
    print(f"P(Rt>1) within 0.01: {close.mean():.2%} of {ongoing.height:,} weeks")

    same = (pl.col("level") == pl.col("their_level")).mean().round(3)
    for name, both in levels.items():
        both = both.filter(pl.col("period_start").dt.year() >= FIRST_YEAR)
        print(f"{name}: {both.select(same).item():.1%} of {both.height:,} agree")
        print(
            both.group_by("their_level").agg(weeks=pl.len(), agree=same).sort("their_level").rows()
        )
        print("  Small towns red in a month of 300 per 100,000:", small_towns(both, data))


def small_towns(levels: pl.DataFrame, data: Snapshot) -> str:
    """Of towns under 20,000, the seasons with such a month of over ten cases that had a red."""
    month = pl.col("month_estimate")
    seasons = (
        levels.join(data.cases.select(*KEY, "population"), on=KEY)
        .filter(pl.col("population") < 20_000)
        .group_by("area", season=data.calendar.season_expr(pl.col("period_start")))
        .agg(
            high=((month >= 0.003 * pl.col("population")) & (month > 10)).any(),
            red=(pl.col("level") == "red").any(),
        )
        .filter("high")
    )
    return f"{seasons['red'].sum()} of {seasons.height} seasons"


def microregions() -> Snapshot:
    """Brazil's monthly counts by microregion."""
    file = reference("brazil/microregions_monthly.csv.gz")
    table = pl.read_csv(file, try_parse_dates=True, infer_schema_length=None)
    table = table.select(pl.col("area").cast(pl.String), "period_start", "cases", "population")
    return Snapshot.of(table, country=installed().country("brazil"), step="month")


def stability() -> None:
    """How often areas are above each threshold, and its largest change between seasons."""
    print("| | Periods above: bounded, mem | Largest change: bounded, mem |")
    panels = {name: snapshot(name) for name in ("RJ", "SC", "Colombia", "Peru", "Taiwan")}
    for name, data in (panels | {"Microregions": microregions()}).items():
        year, above, jumps = data.calendar.per_year, [], []
        for method in ("bounded", "mem"):
            panel = Panel(data, AlertRules(**data.country.alerts, threshold=method))
            limit = panel.limit[:, 4 * year :]
            above.append(f"{np.nanmean(panel.above[:, 4 * year :]):.1%}")
            change = np.abs(np.log(limit[:, 1:] / limit[:, :-1]))
            jumps.append(f"{np.exp(np.nanmax(change)):.1f}×")
        print(f"| {name} | {', '.join(above)} | {', '.join(jumps)} |")


def generation_times() -> None:
    """How well P(Rt>1) foretells growth in Brazil's states, by the generation time assumed.

    Growth is a next four weeks with half as many cases again as the last four.
    """
    print("| | Mean in weeks | Area under the ROC curve | Median Rt before growth |")
    for disease in ("dengue", "chikungunya"):
        table = pl.read_csv(
            reference(f"brazil/states_weekly_{disease}.csv.gz"), try_parse_dates=True
        )
        counts = Snapshot.of(table.select("area", "period_start", "cases")).matrix()
        month = month_totals(counts, 4)
        used = (month[:, :-4] >= 40) & np.isfinite(month[:, 4:])
        grew = (month[:, 4:] > 1.5 * month[:, :-4])[used]
        for mean in (2, 3, 4):
            rt = estimate_rt(counts, mean=mean, interval=False)
            value, p = (np.nan_to_num(part[:, :-4][used]) for part in (rt.value, rt.p_above_one))
            auc = roc_auc_score(grew, p)
            print(f"| {disease} | {mean} | {auc:.3f} | {np.median(value[grew]):.2f} |")


if __name__ == "__main__":
    against_infodengue()
    stability()
    generation_times()
