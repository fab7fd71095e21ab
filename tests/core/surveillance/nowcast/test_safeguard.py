from dataclasses import replace

import polars as pl
import pytest

from arbowatch import Snapshot
from arbowatch.surveillance.nowcast import nowcast
from arbowatch.surveillance.nowcast.safeguard import replaced
from late_reports import downloads, epidemic, series


def with_newest_estimate(data, factor):
    estimate = pl.col("cases") * pl.when(pl.col("period_start") == data.as_of).then(
        factor
    ).otherwise(1)
    return replace(data, cases=data.cases.with_columns(cases_estimated=estimate))


def test_a_wild_estimate_is_replaced_in_its_area_alone():
    truth = epidemic()
    data = with_newest_estimate(
        series(truth), pl.when(pl.col("area") == "003").then(14).otherwise(1.2)
    )
    table = nowcast(data)
    assert replaced(table) == ["003"]
    low, median, high = table.filter(
        pl.col("quantile").is_in([0.025, 0.5, 0.975]), area="003", period_start=data.as_of
    )["value"]
    assert low <= truth[3, -1] <= median < 2 * truth[3, -1] < high


def test_a_total_is_held_closer_than_one_area():
    truth = epidemic()
    table = nowcast(with_newest_estimate(series(truth), 6))
    assert len(replaced(table)) == len(truth)


@pytest.mark.parametrize("areas", [1, 12])
def test_an_epidemic_that_doubles_every_week_is_believed(areas):
    assert replaced(nowcast(Snapshot.of(downloads(epidemic(areas, size=3, growth=0.7))))) == []
