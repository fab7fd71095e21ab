from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from arbowatch import Snapshot
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.forecasting.validation import checked
from arbowatch.storage.fit_cache import FitCache
from arbowatch.storage.store import Store
from arbowatch_glm import Glm, Glmm
from arbowatch_simulated.world import simulate

OPTIONS = {"lags": "temp_mean:1 precipitation:2 nino34:6", "hindcasts": 0, "draws": 400}
NOVEMBER = date(2018, 11, 1)
PEAK = pl.col("period_start").dt.month().is_in([2, 3, 4])


@pytest.fixture(scope="module")
def predict(known):
    """From one fit, made in November 2018."""
    state = Glmm(**OPTIONS).fit(make_task(known.cut(NOVEMBER), 2), None)

    def predict(data, **options):
        task = make_task(data, 2)
        return checked("glmm", Glmm(**OPTIONS | options).predict(task, state), task)

    return predict


def peak_totals(data):
    by_year = data.cases.filter(PEAK).group_by("area", season=pl.col("period_start").dt.year())
    return by_year.agg(total=pl.sum("cases")).sort("area", "season")


def with_forecast(data, warmer):
    """Five members for December to April, around the usual weather."""
    days = pl.date_range(date(2018, 12, 1), date(2019, 4, 30), eager=True).alias("date")
    month = pl.col("date").dt.month()
    forecast = (
        data.areas.select("area", issued=date(2018, 11, 5))
        .join(pl.DataFrame({"member": range(5)}), how="cross")
        .join(days.to_frame(), how="cross")
        .with_columns(
            temp_mean=25
            + (2 * np.pi * (month - 3) / 12).cos()
            + warmer
            + (pl.col("member") - 2) / 4,
            precipitation=100 / 30,
        )
    )
    return replace(data, climate_forecast=forecast)


def test_the_threshold_is_the_mean_and_a_deviation_of_earlier_seasons(known, predict):
    data = known.cut(NOVEMBER)
    outlooks = predict(data).outlooks
    by_area = peak_totals(data).group_by("area", maintain_order=True)
    expected = by_area.agg(pl.mean("total") + pl.std("total"))["total"]
    np.testing.assert_allclose(outlooks["threshold"], expected)
    assert outlooks.select("season", "event", "peak_start", "peak_end").unique().rows() == [
        (2019, "peak_season_total", date(2019, 2, 1), date(2019, 4, 30))
    ]
    by_incidence = predict(data, threshold_incidence=300).outlooks["threshold"]
    np.testing.assert_allclose(by_incidence, data.areas["population"] * 0.003)


def test_the_operator_sets_the_alert_level(known, predict):
    lax, strict = (predict(known.cut(NOVEMBER), alert_level=p).outlooks for p in (0.05, 0.99))
    assert lax["alert"].to_list() == (lax["probability"] >= 0.05).to_list()
    assert lax["alert"].any() and not strict["alert"].any()


def test_observations_replace_past_years_and_narrow_the_outlook(known, predict):
    early, later, last = (
        predict(known.cut(day)).outlooks for day in (NOVEMBER, date(2019, 2, 1), date(2019, 3, 1))
    )
    assert set(early["climate_basis"]) == {"observed+past_years"}
    assert set(last["climate_basis"]) == {"observed"}
    widths = [(rows["high"] / rows["low"]).median() for rows in (early, later, last)]
    assert widths == sorted(widths, reverse=True)
    so_far = peak_totals(known.cut(date(2019, 3, 1))).filter(season=2019)["total"]
    assert (last["low"] >= so_far).all()
    assert set(predict(known.cut(date(2019, 4, 1))).outlooks["season"]) == {2020}


def test_a_seasonal_forecast_moves_the_outlook_by_the_fitted_effect(known, predict):
    cool, warm = (predict(with_forecast(known.cut(NOVEMBER), by)) for by in (-1, 1))
    assert set(warm.outlooks["climate_basis"]) == {"observed+forecast"}
    ratio = (warm.outlooks["median"] / cool.outlooks["median"]).median()
    assert ratio == pytest.approx(np.exp(2 * 0.2), rel=0.08)
    assert not warm.notes


def test_a_forecast_with_a_gross_bias_is_moderated_and_says_so(known, predict):
    usual, biased = (predict(with_forecast(known.cut(NOVEMBER), by)) for by in (0, 15))
    assert (biased.outlooks["median"] / usual.outlooks["median"]).max() < 3
    assert "moderated: 12" in str(biased.notes[0])


def test_intervals_cover_what_then_happens(known, predict):
    outlooks = pl.concat(predict(known.cut(date(y, 11, 1))).outlooks for y in range(2014, 2019))
    scored = outlooks.join(peak_totals(known), on=["area", "season"])
    assert 0.8 <= scored.select(pl.col("total").is_between("low", "high").mean()).item() < 1


def test_areas_without_counts_or_climate_are_accounted_for(known, edited, predict):
    data = edited(
        known.cut(NOVEMBER),
        cases=pl.when(pl.col("area") == "a000")
        .then(None)
        .when(pl.col("area") == "a001")
        .then(0)
        .otherwise("cases"),
        temp_mean=pl.when(pl.col("area") != "a002").then("temp_mean"),
    )
    prediction = predict(data)
    assert prediction.outlooks["area"].to_list() == data.area_ids[1:]
    assert prediction.outlooks["median"][0] <= 2 < prediction.outlooks["low"][1:].min()
    assert [note.values["n"] for note in prediction.notes] == [1, 1]


def test_one_area_without_population_or_boundaries(known):
    cases = known.cases.filter(area="a000").drop("population")
    data = Snapshot.of(cases, step="month", enso=known.enso)
    for model in (Glm(), Glmm(**OPTIONS)):
        outlooks = run_model(model, make_task(data, 2), strict=True).prediction.outlooks
        # The generic country has no peak months, so they are learnt.
        assert outlooks["peak_start"].item() == date(2020, 2, 1)
        assert (
            outlooks["low"].item() < peak_totals(data)["total"].median() < outlooks["high"].item()
        )


def test_the_record_is_made_from_earlier_years(country):
    model = Glmm(**OPTIONS | {"hindcasts": 2})
    task = make_task(country(areas=6), 0)
    skill = run_model(model, task, strict=True).prediction.extras["skill"].row(0, named=True)
    assert skill["n"] == 2 * 6
    assert skill["skill"] == pytest.approx(1 - skill["score"] / skill["reference"])


@pytest.mark.parametrize(
    "model", [Glm(draws=200), Glmm(hindcasts=0, draws=200)], ids=["glm", "glmm"]
)
def test_weekly_counts_with_a_stored_fit(model, tmp_path):
    data = simulate(4, until=date(2015, 2, 25)).snapshot(final=True)
    bundle_dir, runs = Store(tmp_path).fits("watch"), []
    for day in (date(2015, 2, 4), date(2015, 2, 18)):
        task = make_task(data.cut(day), 4)
        runs.append(run_model(model, task, FitCache(bundle_dir), strict=True).prediction)
    assert len(Store(tmp_path).bundles()) == 1
    assert not runs[0].outlooks.equals(runs[1].outlooks)
    alone = run_model(model, replace(task, forecasts_only=True), FitCache(bundle_dir), strict=True)
    assert alone.prediction.forecasts.equals(runs[1].forecasts)
    # In cases a week, not a month.
    median = runs[1].forecasts.filter(quantile=0.5, horizon=1)["value"].sum()
    assert 1 / 3 < median / data.matrix()[:, -1].sum() < 3
