"""On simulated monthly watches, in which last month's warmth sets this month's growth."""

import gzip
import subprocess
import sys
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pytest

from arbowatch import InputError, Snapshot, Task
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.quantiles import LEVELS, MEDIAN
from arbowatch.scoring.scores import wis
from arbowatch.storage.encoding import decode
from arbowatch.storage.fit_cache import FitCache
from arbowatch.storage.store import Store
from arbowatch_baselines.flat import Flat
from arbowatch_lstm_catboost import CatBoost, Lstm, LstmCatBoost, fitting

AREAS = [f"a{number:02}" for number in range(16)]
MONTHS = pl.date_range(date(2010, 1, 1), date(2019, 12, 1), "1mo", eager=True).to_list()
FITTED = date(2017, 12, 1)
QUICK = {"effort": 0.3, "max_horizon": 2}
EACH_LEARNER = pytest.mark.parametrize("kind", [Lstm, CatBoost])
EACH_FORM = pytest.mark.parametrize("form", ["operational", "paper"])


@cache
def watch():
    """The log of the rate is 0.7 of last month's, plus 0.4 a degree. Wind has no effect."""
    rng = np.random.default_rng(0)
    warmth, wind, chance = rng.normal(size=(3, len(AREAS), len(MONTHS)))
    logs = np.zeros(warmth.shape)
    for month in range(1, len(MONTHS)):
        logs[:, month] = 0.7 * logs[:, month - 1] + 0.4 * warmth[:, month - 1]
        logs[:, month] += 0.1 * chance[:, month]
    people = np.geomspace(1e5, 1e6, len(AREAS))[:, None] * np.ones(len(MONTHS))
    cases = rng.poisson(people * 1e-3 * np.exp(logs))
    columns = {
        "cases": cases,
        "cases_0_19": rng.binomial(cases, 0.2),
        "population": people,
        "temp_mean": 25 + warmth,
        "wind_u": wind,
    }
    grid = {"area": np.repeat(AREAS, len(MONTHS)), "period_start": MONTHS * len(AREAS)}
    return Snapshot.of(
        pl.DataFrame(grid | {k: v.ravel() for k, v in columns.items()}), step="month"
    )


def with_counts(data, cases):
    return replace(data, cases=data.cases.with_columns(cases=cases))


def values(prediction, horizon=1):
    table = prediction.forecasts.filter(horizon=horizon)
    return table["value"].to_numpy().reshape(-1, len(LEVELS))


@pytest.fixture(scope="module")
def task():
    return make_task(watch().cut(FITTED), 2)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return Store(tmp_path_factory.mktemp("store"))


@pytest.fixture(scope="module")
def fitted(task, store):
    """Gives a model and its fit, which has been through the store."""

    def give(kind, form="operational"):
        model = kind(form=form, **QUICK)
        return model, FitCache(store.fits("watch")).state(model, task)

    return give


@EACH_LEARNER
@EACH_FORM
def test_it_learns_the_truth_and_its_intervals_hold(fitted, kind, form):
    model, state = fitted(kind, form)
    tasks = [Task(data=watch().cut(day), horizon=1, forecasts_only=True) for day in MONTHS[95:-1]]
    ours = np.stack([values(model.predict(task, state)) for task in tasks], axis=1)
    flat = np.stack([values(Flat().predict(task, {})) for task in tasks], axis=1)
    truth = watch().matrix()[:, 96:]
    # Knowing the rule would leave about 0.28 of flat's score, and ignoring the weather 0.92.
    assert wis(truth, ours).sum() / wis(truth, flat).sum() < 0.7
    low, high = (ours[..., np.isclose(LEVELS, level).argmax()] for level in (0.05, 0.95))
    assert 0.83 < ((low <= truth) & (truth <= high)).mean() < 0.97


@EACH_LEARNER
@EACH_FORM
def test_the_drivers_find_the_warmth_and_not_the_wind(fitted, task, kind, form):
    model, state = fitted(kind, form)
    drivers = model.predict(task, state).drivers.filter(horizon=1)
    warmth, wind = (drivers.filter(driver=name)["contribution"] for name in ("temperature", "wind"))
    assert np.corrcoef(warmth, task.data.matrix("temp_mean")[:, -1])[0, 1] > 0.8
    assert warmth.abs().mean() > 3 * wind.abs().mean()


@EACH_LEARNER
def test_the_drivers_add_up_to_the_change_in_the_median(fitted, task, kind):
    model, state = fitted(kind)
    # Counts of thousands, whose median is the point forecast and whose anchor is the last count.
    large = replace(task, data=with_counts(task.data, pl.col("cases") + 3000))
    prediction = model.predict(large, state)
    for horizon in (1, 2):
        change = np.log1p(values(prediction, horizon)[:, MEDIAN])
        change -= np.log1p(large.data.matrix()[:, -1])
        shares = prediction.drivers.filter(horizon=horizon)["contribution"].to_numpy()
        base = change - shares.reshape(len(AREAS), -1).sum(axis=1)
        assert np.ptp(base) < 0.01 < 0.3 < np.ptp(change)


@EACH_LEARNER
def test_a_seed_gives_one_fit_and_the_store_keeps_it(fitted, task, kind):
    model, stored = fitted(kind)
    first = model.predict(task, stored)
    again = model.predict(task, model.fit(task, None))
    assert again.forecasts.equals(first.forecasts)
    assert again.drivers.equals(first.drivers)
    other = kind(seed=1, **QUICK)
    assert not other.predict(task, other.fit(task, None)).forecasts.equals(first.forecasts)


def test_nothing_stored_is_a_pickle(fitted, store):
    fitted(LstmCatBoost)
    files = [path for path in store.root.rglob("*.*") if path.name != ".lock"]
    starts = set()
    for path in files:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            starts.add(b"JSON" if path.suffix == ".json" else file.read(4))
    assert starts == {b"JSON", b"\x93NUM", b"CBM1"}
    arrays = [decode(path.read_bytes(), path.name) for path in files if ".npy" in path.suffixes]
    assert all(array.dtype.kind in "if" for array in arrays)


@EACH_FORM
def test_the_pair_is_the_mean_of_its_members(fitted, task, form):
    lstm, trees, pair = (
        model.predict(task, state)
        for model, state in (fitted(kind, form) for kind in (Lstm, CatBoost, LstmCatBoost))
    )
    assert values(pair) == pytest.approx((values(lstm) + values(trees)) / 2)
    shares = [one.drivers["contribution"].to_numpy() for one in (lstm, trees, pair)]
    assert shares[2] == pytest.approx((shares[0] + shares[1]) / 2)


def test_it_is_fitted_once_a_year_and_the_pair_shares_the_fits(monkeypatch):
    fitted_at = []
    monkeypatch.setattr(fitting, "fit", lambda _, data, __: fitted_at.append(data.as_of) or {})
    fits = FitCache()
    for day in (date(2017, 2, 1), FITTED, date(2018, 1, 1)):
        for model in (Lstm(), CatBoost(), LstmCatBoost()):
            fits.state(model, make_task(watch().cut(day), 2))
    assert fitted_at == [date(2017, 2, 1)] * 2 + [date(2018, 1, 1)] * 2


@EACH_FORM
def test_an_age_group_is_forecast_in_its_own_cases(task, form):
    model = CatBoost(form=form, target="cases_0_19", **QUICK)
    medians = values(run_model(model, task, strict=True).prediction)[:, MEDIAN]
    assert 0.8 < np.median(medians / watch().matrix("cases_0_19")[:, 96]) < 1.25
    assert model.weight(1, "month") == 0 < CatBoost().weight(1, "month")


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"target": "cases_60"}, "Choose from cases, cases_0_19"),
        ({"covariates": "temp_mean, ndvi"}, "temp_mean, wind_u"),
    ],
)
def test_an_unknown_column_is_explained(task, options, remedy):
    with pytest.raises(InputError, match=remedy):
        CatBoost(**options).fit(task, None)


@EACH_FORM
def test_short_and_all_zero_series_get_their_last_count_and_a_reason(fitted, task, form):
    model, state = fitted(LstmCatBoost, form)
    area, month = pl.col("area"), pl.col("period_start")
    cases = (
        pl.when(area == "a00")
        .then(0)
        .when(area == "a01")
        .then(pl.when(month > date(2017, 9, 1)).then(40))
        .when(area == "a02")
        .then(pl.when(month < date(2017, 1, 1)).then("cases"))
        .otherwise("cases")
    )
    prediction = model.predict(replace(task, data=with_counts(task.data, cases)), state)
    quantiles = values(prediction)
    assert quantiles[:2, MEDIAN] == pytest.approx([0, 40])
    assert quantiles[1, 0] < 40 < quantiles[1, -1]
    assert (quantiles >= 0).all() and (np.diff(quantiles) >= 0).all()
    assert set(prediction.forecasts["area"]) == set(AREAS) - {"a02"}
    assert set(prediction.drivers["area"]) == set(AREAS[3:])
    assert [str(note) for note in prediction.notes] == [
        "Areas left out for lack of recent counts: 1.",
        "Areas with too short a history or no past case, given their last count: 2.",
    ]


def test_a_watch_with_nothing_to_learn_from_is_skipped_with_a_reason(task):
    zeros = run_model(CatBoost(), make_task(with_counts(task.data, 0), 2), strict=True)
    short = run_model(CatBoost(), make_task(watch().cut(date(2010, 12, 1)), 2), strict=True)
    assert (zeros.status, short.status) == ("skipped", "skipped")
    assert "too few past cases" in str(zeros.reason)
    assert "needs 2 years" in str(short.reason)


def test_a_late_area_is_forecast_from_its_last_count(fitted, task):
    model, state = fitted(CatBoost)
    late = (pl.col("area") == "a05") & (pl.col("period_start") == FITTED)
    now = replace(task, data=with_counts(task.data, pl.when(~late).then("cases")))
    then = replace(task, data=watch().cut(date(2017, 11, 1)))
    expected = values(model.predict(then, state), horizon=2)[5]
    assert values(model.predict(now, state))[5] == pytest.approx(expected)


def test_it_says_where_it_stops_and_which_weather_it_lacks(fitted, task):
    model, state = fitted(CatBoost)
    cases = task.data.cases.with_columns(
        wind_u=pl.when(pl.col("period_start") < FITTED).then("wind_u")
    )
    prediction = model.predict(Task(data=replace(task.data, cases=cases), horizon=5), state)
    assert prediction.forecasts["horizon"].max() == 2
    assert [str(note) for note in prediction.notes] == [
        "This model forecasts no further than 2018-02.",
        "No recent values of wind_u; usual ones were assumed.",
    ]


def test_listing_the_models_imports_neither_library():
    code = "import sys, arbowatch_lstm_catboost; print({'jax', 'catboost'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
