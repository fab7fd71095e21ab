from datetime import date

import numpy as np
import polars as pl
import pytest
import scoringrules

from arbowatch import Calendar, Prediction, Snapshot, seasonal
from arbowatch.forecasting.seasonal_models import SeasonalModels
from arbowatch.results import ModelRun
from arbowatch.tables import QUANTILE_LEVELS

MONTHS = Calendar("month")
SEASONS = range(2010, 2020)
AREAS = [f"a{index:02}" for index in range(12)]


@pytest.fixture(scope="module")
def data():
    """Each season's cases fall in one month from March to August."""
    random, counts = np.random.default_rng(0), np.zeros((len(AREAS), len(SEASONS), 12))
    peak = random.integers(2, 8, (*counts.shape[:2], 1))
    np.put_along_axis(counts, peak, random.integers(20, 2000, peak.shape), axis=-1)
    months = pl.DataFrame({"period_start": MONTHS.range(date(2010, 1, 1), date(2019, 12, 1))})
    grid = pl.DataFrame({"area": AREAS}).join(months, how="cross", maintain_order="left_right")
    return Snapshot.of(grid.with_columns(cases=counts.ravel()), step="month")


@pytest.fixture(scope="module")
def truth(data):
    late = seasonal.observed_seasons(data).filter(pl.col("season") >= 2016)
    return late.with_columns(issued=pl.date(pl.col("season") - 1, 12, 1))


def outlook(past=None, **extras):
    now = pl.DataFrame({"area": AREAS, "season": 2020, "event": "large", "threshold": 1000.0})
    return Prediction(outlooks=now.with_columns(probability=0.5), past_outlooks=past, extras=extras)


def past_outlooks(truth, probability):
    return truth.with_columns(
        event=pl.lit("large"),
        probability=probability,
        threshold_cases=1000.0,
        first_day=None,
        last_day=None,
    )


def models(data, **predictions):
    runs = {n: ModelRun(model=n, status="ran", prediction=p) for n, p in predictions.items()}
    return SeasonalModels(runs, data)


def test_the_skill_of_totals_is_that_of_an_independent_score(data, truth):
    total = pl.col("total")
    past = seasonal.totals_from_intervals(
        truth.with_columns(low=total / 2, median=total * 1.2, high=total * 3)
    )
    now = past.filter(season=2019).drop("issued")
    (answer,) = models(data, m=Prediction(season_totals=now, past_totals=past)).totals()

    levels, scores = np.array(QUANTILE_LEVELS), []
    every = seasonal.observed_seasons(data)
    for area, season, observed in truth.select("area", "season", "total").rows():
        earlier = every.filter(pl.col("season") < season, area=area)["total"]
        ours = np.log1p(past.filter(area=area, season=season)["value"].to_numpy())
        rivals = ours, np.quantile(np.log1p(earlier.to_numpy()), levels)
        scores.append(
            [scoringrules.quantile_score(np.log1p(observed), q, levels).mean() for q in rivals]
        )
    model, reference = np.mean(scores, axis=0)
    assert answer.skill.skill == pytest.approx(1 - model / reference)
    assert (answer.skill.outcomes, answer.skill.seasons, answer.skill.verified) == (48, 4, True)


@pytest.mark.parametrize(("months_late", "low", "high"), [(0, 1, 1), (3, -5, -1)])
def test_the_skill_of_peaks(data, truth, months_late, low, high):
    day = MONTHS.shift_expr(pl.col("peak"), months_late)
    past = truth.with_columns(period_start=day, probability=1.0)
    now = past.filter(season=2019)
    (answer,) = models(data, m=Prediction(season_peaks=now, past_peaks=past)).peaks()
    assert low <= answer.skill.skill <= high


def test_knowing_what_had_already_been_counted_is_no_skill(data, truth):
    late = truth.with_columns(issued=pl.date("season", 10, 1))
    past = past_outlooks(late, (pl.col("total") > 1000).cast(pl.Float64))
    peaks = late.with_columns(period_start="peak", probability=1.0)
    both = models(data, m=outlook(past), n=Prediction(season_peaks=peaks, past_peaks=peaks))
    assert both.peaks()[0].skill.gain == 0
    assert both.outlooks(2020, "large")[0].skill.gain == 0


def test_a_claim_counts_for_nothing_beside_hindcasts_and_less_than_a_checked_record(data, truth):
    right = (pl.col("total") > 1000).cast(pl.Float64)
    claim = pl.DataFrame({"skill": 0.99, "n": 5000})
    answers = models(
        data,
        wrong=outlook(past_outlooks(truth, 1 - right), skill=claim),
        boasting=outlook(skill=claim),
        modest=outlook(past_outlooks(truth, 0.4 + 0.2 * right)),
    ).outlooks(2020, "large")
    found = [(a.model, a.skill.verified, a.skill.gain > 0) for a in answers]
    assert found == [("modest", True, True), ("boasting", False, True), ("wrong", True, False)]


@pytest.mark.parametrize("names", [("aaa", "zzz"), ("zzz", "aaa")])
def test_a_tie_goes_by_the_watchs_order_and_not_by_the_alphabet(data, names):
    answers = models(data, **dict.fromkeys(names, outlook())).outlooks(2020, "large")
    assert tuple(answer.model for answer in answers) == names


def test_a_tie_goes_to_the_preferred_model(data):
    answers = models(data, glm=outlook(), glmm=outlook(), zzz=outlook()).outlooks(2020, "large")
    assert answers[0].model == "glmm"
