from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

import tiny
from arbowatch import Prediction, Task, seasonal
from arbowatch.forecasting.validation import checked
from arbowatch.pipeline import compute_week
from arbowatch.results import ModelRun
from arbowatch.tables import WHOLE_WATCH

KEY = {"area": "a", "season": 2024}
OUTLOOK = pl.DataFrame(KEY | {"event": "e", "threshold": 1.0, "probability": 0.5})
TOTALS = seasonal.totals_from_intervals(pl.DataFrame(KEY | {"low": 10, "median": 50, "high": 90}))
PEAKS = pl.DataFrame(KEY | {"period_start": date(2024, 3, 3), "probability": 0.9})


@pytest.fixture(scope="module")
def task():
    return Task(data=tiny.series([5] * 60))


@pytest.mark.parametrize(
    ("output", "table", "fault"),
    [
        ("season_totals", TOTALS.head(5), "not at the 23 quantile levels"),
        ("season_totals", TOTALS.with_columns(pl.col("value").reverse()), "quantiles cross"),
        ("season_totals", TOTALS.with_columns(value=np.nan), "breaks its rules"),
        ("season_totals", TOTALS.with_columns(area=pl.lit("b")), "unknown area 'b'"),
        ("season_totals", TOTALS.with_columns(value=pl.lit("many")), "conversion"),
        ("season_totals", TOTALS.to_dicts(), "not a Polars frame"),
        ("season_peaks", PEAKS.with_columns(period_start=date(2024, 3, 4)), "start no period"),
        ("season_peaks", PEAKS.with_columns(season=2023), "start no period of their season"),
        (
            "season_peaks",
            pl.concat([PEAKS, PEAKS.with_columns(period_start=date(2024, 3, 10))]),
            "more than 1",
        ),
        ("past_totals", TOTALS.with_columns(issued=date(2025, 1, 5)), "issued after"),
        ("effects", PEAKS, "lacks the columns covariate"),
    ],
)
def test_a_faulty_seasonal_table_costs_only_itself(task, output, table, fault):
    prediction = Prediction(outlooks=OUTLOOK, **{output: table})
    kept = checked("m", prediction, task)
    assert getattr(kept, output) is None
    assert kept.outlooks.height == 1
    assert fault in str(kept.notes[0])
    with pytest.raises((ValueError, TypeError, pl.exceptions.PolarsError)):
        checked("m", prediction, task, strict=True)


def test_optional_columns_are_typed_or_dropped(task):
    odd = OUTLOOK.with_columns(
        median=pl.lit("many"), peak_start=3, draws=pl.lit([1, 2]), call=1, own=pl.lit("x")
    )
    kept = checked("m", Prediction(outlooks=odd), task)
    assert kept.outlooks.columns[6:] == ["call", "own"]
    assert kept.outlooks["call"].item() is True
    assert "draws, median, peak_start" in str(kept.notes[0])


def test_the_extras_of_the_first_release_become_declared_tables(task):
    days = {"peak": date(2024, 3, 17), "peak_low": date(2024, 3, 3), "peak_high": date(2024, 4, 7)}
    sizes = {"low": 10.0, "median": 50.0, "high": 90.0}
    old = pl.DataFrame({"area": ["a", "all"], "season": 2024, **sizes, **days})
    kept = checked("m", Prediction(extras={"season_forecast": old}), task, strict=True)
    summary = seasonal.summarise(kept.season_totals, kept.season_peaks)
    assert summary["area"].to_list() == [WHOLE_WATCH, "a"]
    assert summary.select(*sizes).row(1) == pytest.approx(tuple(sizes.values()))
    assert summary.select(*days).row(1, named=True) == days
    assert kept.extras["season_forecast"].equals(old)


def test_an_older_plugins_own_table_of_a_new_name_is_left_alone(task):
    own = {"effects": pl.DataFrame({"term": ["rain"], "slope": [0.1]})}
    kept = checked("m", Prediction(extras=own), task, strict=True)
    assert (kept.effects, kept.notes, list(kept.extras)) == (None, (), ["effects"])


@pytest.fixture(scope="module")
def week(task):
    return compute_week(task.data, ["flat"])


def with_runs(week, **predictions):
    runs = {n: ModelRun(model=n, status="ran", prediction=p) for n, p in predictions.items()}
    return replace(week, runs=week.runs | runs)


def test_an_extra_never_replaces_a_checked_table(week):
    junk = pl.DataFrame({"value": [-1.0]})
    prediction = replace(week.runs["flat"].prediction, extras={"forecasts": junk, "outlooks": junk})
    spoilt = with_runs(week, flat=prediction)
    assert spoilt.table("forecasts").equals(week.table("forecasts"))
    assert spoilt.table("outlooks") is None
    assert prediction.tables()["extra_forecasts"].equals(junk)


def test_two_models_may_give_one_column_different_types(week):
    both = with_runs(
        week,
        one=Prediction(outlooks=OUTLOOK.with_columns(when=date(2024, 3, 3))),
        two=Prediction(outlooks=OUTLOOK.with_columns(when=True)),
    )
    assert both.table("outlooks")["when"].to_list() == ["2024-03-03", "true"]
