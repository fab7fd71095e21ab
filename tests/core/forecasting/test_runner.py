from datetime import date

import numpy as np
import polars as pl
import pytest

import tiny
from arbowatch import Model, Needs, Options, Prediction, Snapshot, Store, quantiles
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.storage.fit_cache import FitCache

RISING = np.broadcast_to(np.arange(23.0), (4, 4, 23))


class Counting(Model):
    class Settings(Options):
        depth: int = 1

    name, refit, options_type = "counting", "month", Settings
    fitted = 0

    def fit(self, task, previous):
        self.fitted += 1
        return {"as_of": str(task.data.as_of)}

    def predict(self, task, state):
        return Prediction(extras={"fit": pl.DataFrame(state)})


def task(day=tiny.LAST, table=None):
    return make_task(Snapshot.of(tiny.cases() if table is None else table, as_of=day), 4)


def answering(answer, needs=Needs()):  # noqa: B008
    parts = {"name": "odd", "needs": needs, "predict": lambda self, task, state: answer(task)}
    return type("Odd", (Model,), parts)()


def test_a_fit_is_kept_for_its_month_and_never_used_for_an_earlier_week(tmp_path):
    model = Counting()

    def fit_used(day):
        run = run_model(model, task(day), FitCache(Store(tmp_path).fits("w")))
        return run.prediction.extras["fit"].item()

    days = [date(2024, 1, 14), date(2024, 1, 21), date(2024, 2, 4), date(2024, 1, 7)]
    assert [fit_used(day) for day in days] == [
        "2024-01-14",
        "2024-01-14",
        "2024-02-04",
        "2024-01-07",
    ]
    assert model.fitted == 3


def test_other_counts_other_options_or_a_damaged_fit_are_fitted_again(tmp_path):
    bundle_dir, model, deeper = Store(tmp_path).fits("w"), Counting(), Counting(depth=2)
    for each in (model, deeper, model):
        run_model(each, task(), FitCache(bundle_dir))
    assert (model.fitted, deeper.fitted) == (1, 1)
    doubled = task(table=tiny.cases().with_columns(pl.col("cases") * 2))
    run_model(model, doubled, FitCache(bundle_dir))
    next((bundle_dir.folder / "counting").rglob("manifest.json")).write_text("{")
    assert run_model(model, doubled, FitCache(bundle_dir)).status == "ran"
    assert model.fitted == 3


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (lambda task: 1 / 0, "ZeroDivisionError"),
        (lambda task: exit(3), "SystemExit"),
        (lambda task: "tomorrow", "not a Prediction"),
        (lambda task: _changed(task, value=float("nan")), "value"),
        (lambda task: _changed(task, value=-1.0), "value"),
        (lambda task: _changed(task, value=30 - pl.col("value")), "cross"),
        (lambda task: _changed(task, value=pl.col("value") * 1e12), "more cases than"),
        (lambda task: _changed(task, area=pl.col("area") + "x"), "unknown area"),
        (lambda task: _changed(task, horizon=pl.col("horizon") + 1), "not asked for"),
        (lambda task: _changed(task, quantile=pl.col("quantile") / 2), "23 quantile"),
    ],
)
def test_nonsense_is_a_failure_with_a_reason(answer, said):
    run = run_model(answering(answer), task())
    assert (run.status, run.prediction.forecasts) == ("failed", None)
    assert said in str(run.reason)


def _changed(task, **columns):
    return Prediction(forecasts=task.forecasts(RISING).with_columns(**columns))


@pytest.mark.parametrize(
    ("needs", "said"),
    [
        (Needs(steps=("month",)), "monthly"),
        (Needs(years=9), "9 years"),
        (Needs(covariates=("ndvi",)), "ndvi"),
        (Needs(enso=True), "El Niño"),
    ],
)
def test_unmet_needs_skip_the_model(needs, said):
    run = run_model(answering(_changed, needs), task())
    assert run.status == "skipped"
    assert said in str(run.reason)
    assert run_model(answering(_changed), task()).status == "ran"


def test_an_estimate_for_an_untrusted_count_is_forecast_from_but_not_fitted_to():
    seen = {}

    class Spy(Model):
        name, refit = "spy", "period"

        def fit(self, task, previous):
            seen["fit"] = task.data.cases["cases"].to_list()
            return {}

        def predict(self, task, state):
            seen["predict"] = task.data.cases["cases"].to_list()
            return Prediction()

    data = tiny.series([50, 60, None])
    estimate = quantiles.to_table(["a"], [data.as_of], np.full((1, 1, 23), 70.0))
    run_model(
        Spy(), make_task(data, 1, estimate.with_columns(method=pl.lit("delays"))), strict=True
    )
    assert seen == {"fit": [50, 60, None], "predict": [50, 60, 70]}
