"""Simulated epidemics and their downloads, with known delays and known final counts."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from arbowatch import QUANTILE_LEVELS, Calendar, Snapshot, tables
from arbowatch.quantiles import MEDIAN, to_array
from arbowatch.surveillance.nowcast import NowcastSettings, nowcast

KEY = ["area", "period_start"]
SHARES = (0.2, 0.5, 0.75, 0.9, 0.97, 1.0)


def epidemic(areas=12, periods=60, size=200.0, growth=0.0, seed=0):
    """True counts: wandering levels, and a common growth in the last ten periods."""
    random = np.random.default_rng(seed)
    course = random.normal(0, 0.04, (areas, periods)).cumsum(axis=1)
    course += growth * np.maximum(np.arange(periods) - periods + 10, 0)
    return random.poisson(size * np.exp(course + random.normal(0, 0.4, (areas, 1))))


def downloads(truth, shares=SHARES, step="week", seed=1):
    """Each period's download of all the counts so far, with multinomial delays."""
    days = [Calendar(step).shift(date(2019, 1, 6), i) for i in range(truth.shape[1])]
    arrived = np.random.default_rng(seed).multinomial(truth, np.diff(shares, prepend=0)).cumsum(2)
    area, period, reported = np.nonzero(
        np.broadcast_to(np.tri(len(days)).T, (*truth.shape, len(days)))
    )
    return pl.DataFrame(
        {
            "area": [f"{a:03}" for a in area],
            "period_start": pl.Series(days).gather(period),
            "reported_as_of": pl.Series(days).gather(reported),
            "cases": arrived[area, period, np.minimum(reported - period, len(shares) - 1)],
        }
    )


def one_download(truth, shares=(1.0,), step="week"):
    return replace(Snapshot.of(downloads(truth, shares, step), step=step), vintages=None)


def solve(data, periods=4, **settings):
    table = nowcast(data, NowcastSettings(**settings))
    tables.conform(table, tables.Nowcast)
    assert set(table["quantile"]) <= set(QUANTILE_LEVELS)
    return to_array(table, data.area_ids, data.periods[-periods:]), set(table["method"])


def totals(values, truth):
    """The median total over the true total, by period."""
    return values[..., MEDIAN].sum(axis=0) / truth[:, -values.shape[1] :].sum(axis=0)


def covered(values, truth):
    truth = truth[:, -values.shape[1] :]
    return ((values[..., 1] <= truth) & (truth <= values[..., -2])).mean()


def series(counts, step="week", **others):
    """A snapshot of one download, from an array of areas × periods."""
    counts = np.atleast_2d(counts)
    days = pl.Series([Calendar(step).shift(date(2019, 1, 6), i) for i in range(counts.shape[1])])
    area, period = np.indices(counts.shape).reshape(2, -1)
    table = pl.DataFrame(
        {
            "area": [f"{a:03}" for a in area],
            "period_start": days.gather(period),
            "cases": pl.Series(counts.ravel().astype(float), nan_to_null=True).cast(pl.Int64),
        }
    )
    return Snapshot.of(table, step=step, **others)


def frozen(rows, first, last, areas=None):
    """The downloads `first` to `last` repeat the one before them, with zeros for new periods."""
    days = rows["reported_as_of"].unique().sort()
    before = rows.filter(reported_as_of=days[first - 1]).select(*KEY, before="cases")
    stalled = pl.col("reported_as_of").is_between(days[first], days[last])
    if areas is not None:
        stalled &= pl.col("area").is_in(areas)
    cases = pl.when(stalled).then(pl.col("before").fill_null(0)).otherwise("cases")
    return rows.join(before, on=KEY, how="left").with_columns(cases=cases).drop("before")
