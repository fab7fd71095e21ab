import numpy as np
import polars as pl
import pytest

from arbowatch import Model, Prediction, Skip
from arbowatch.forecasting import ensemble
from arbowatch.forecasting.ensemble.pooling import pool
from arbowatch.forecasting.runner import make_task
from arbowatch.quantiles import MEDIAN, at_least_poisson, to_array
from arbowatch.scoring import scores, track_record
from arbowatch_baselines import Climatology, Flat
from made_up_forecasts import knowing, named, snapshot, waves


def forecasts_of(task, models):
    return pl.concat(
        model.predict(task, {}).forecasts.with_columns(model=pl.lit(name))
        for name, model in models.items()
    )


def combine(data, models, origins=0, horizon=2, last=None):
    """The ensemble's quantiles and prediction at the `last` period, after that many origins."""
    data = data if last is None else data.cut(data.periods[last])
    earlier = []
    for day in data.periods[len(data.periods) - 1 - origins : -1]:
        task = make_task(data.cut(day), horizon)
        earlier.append(track_record.issued(forecasts_of(task, models), None, task.data, models))
    task = make_task(data, horizon)
    record = track_record.record(earlier, data)
    prediction = ensemble.combine(task, forecasts_of(task, models), models, record)
    return to_array(prediction.forecasts, data.area_ids, task.targets), prediction


def weights(prediction, horizon=1, column="weight"):
    return dict(prediction.extras["weights"].filter(horizon=horizon)["member", column].rows())


def alone(data, model, horizon=2):
    task = make_task(data, horizon)
    values = to_array(model.predict(task, {}).forecasts, data.area_ids, task.targets)
    return at_least_poisson(values)


def test_without_a_record_it_is_the_prior_weighted_mean_of_logs():
    data = waves()
    values, prediction = combine(data, named(knowing("a", prior=3), knowing("b", shift=0.2)))
    assert weights(prediction) == {"a": 0.75, "b": 0.25}
    assert values == pytest.approx(alone(data, knowing("mean", shift=0.05)), rel=1e-4)


def test_one_far_member_moves_the_pool_little():
    logs = np.array([3.0, 3.0, 9.0])[:, None] * np.ones(23)
    assert pool(logs, np.ones(3)) == pytest.approx(3 + 0.4 / 3)
    assert pool(logs[1:], np.ones(2)) == pytest.approx(6)
    assert np.isnan(pool(logs * np.nan, np.ones(3))).all()


@pytest.mark.parametrize("step", ["week", "month"])
def test_weight_moves_to_the_better_model(step):
    models = named(Flat(), knowing("good"), knowing("fair", shift=0.2))
    shares = weights(combine(waves(step=step), models, origins=12)[1])
    assert shares["good"] > 0.75
    assert shares["fair"] > shares["flat"]
    assert sum(shares.values()) == pytest.approx(1, abs=1e-5)


def test_a_model_worse_than_the_baseline_gets_no_weight_and_is_named():
    data, honest = waves(), named(Flat(), knowing("good"))
    values, prediction = combine(data, honest | named(knowing("bad", shift=0.6)), origins=6)
    assert weights(prediction, column="status")["bad"] == "harmful"
    assert values == pytest.approx(combine(data, honest, origins=6)[0], rel=1e-3)
    assert "bad was set aside" in str(prediction.notes[0])


def test_a_good_past_does_not_shield_a_model_that_turns_bad():
    models = named(Flat(), knowing("good"), knowing("turned", shift=1.2, bad_from=66))
    _, prediction = combine(waves(), models, origins=30, horizon=4)
    assert [weights(prediction, horizon)["turned"] for horizon in (1, 2, 4)] == [0, 0, 0]


@pytest.mark.parametrize("shift", [5, -9])
def test_absurd_numbers_are_set_aside_before_any_record(shift):
    data = waves()
    values, prediction = combine(data, named(Flat(), knowing("wild", shift=shift, prior=50)))
    assert weights(prediction, column="status")["wild"] == "implausible"
    assert values == pytest.approx(alone(data, Flat()), rel=1e-4)


@pytest.mark.parametrize("width", [0.5, 2])
def test_recalibration_mends_the_width(width):
    data = waves(areas=30)
    values, _ = combine(data, named(knowing("m", width=width)), origins=45, horizon=1)
    true = alone(data, knowing("true"), 1)
    spread, right = (
        np.log1p(v[..., MEDIAN + 5]) - np.log1p(v[..., MEDIAN - 5]) for v in (values, true)
    )
    assert abs(np.log(spread / right).mean()) < abs(np.log(width)) / 2
    assert values[..., MEDIAN] == pytest.approx(true[..., MEDIAN], rel=1e-4)


def test_a_newcomer_keeps_its_prior():
    data, models = waves(), named(knowing("old"), knowing("new"))
    task = make_task(data.cut(data.periods[-5]), 2)
    past = track_record.issued(forecasts_of(task, named(models["old"])), None, task.data, models)
    task = make_task(data, 2)
    record = track_record.record([past], data)
    prediction = ensemble.combine(task, forecasts_of(task, models), models, record)
    assert weights(prediction) == {"new": 0.5, "old": 0.5}


def test_long_horizons_go_to_the_models_that_speak_there():
    far = knowing("far")
    far.weight = lambda horizon, step: float(horizon > 8)
    data = waves(periods=110)
    values, prediction = combine(data, named(Flat(), Climatology(), far), origins=3, horizon=67)
    assert weights(prediction, 8)["flat"] == 1
    assert weights(prediction, 67) == pytest.approx(
        {"far": 1 / 1.1, "climatology": 0.1 / 1.1, "flat": 0}, abs=1e-5
    )
    gap = np.log1p(values) - np.log1p(alone(data, far, 67))
    # Climatology's weight moves a quantile by up to 0.04, and the Poisson floor rounds it.
    assert np.abs(gap[:, 8:]).max() < 0.06


def test_short_zero_and_empty_series_get_a_baseline_and_a_reason():
    counts = waves(areas=4).matrix()
    counts[0, :-5], counts[1], counts[2, 3:] = np.nan, 0, np.nan
    data = snapshot(counts)

    class Choosy(Model):
        name = "choosy"

        def predict(self, task, state):
            rows = knowing("m").predict(task, state).forecasts
            return Prediction(forecasts=rows.filter(pl.col("area").is_in(["a000", "a003"])))

    values, prediction = combine(data, named(Flat(), Choosy()), origins=2)
    assert dict(prediction.extras["fallbacks"].rows()) == {
        "a000": "short_history",
        "a001": "no_cases",
        "a002": "no_forecast",
    }
    assert values[0] == pytest.approx(alone(data, Flat())[0])
    assert (values[1] == 0).all()
    assert (np.diff(values[[0, 1, 3]]) >= 0).all()
    assert len(prediction.notes) == 3


def test_a_pretrained_member_forecasts_a_short_series_alone():
    counts = waves(areas=2).matrix()
    counts[0, :-5] = np.nan
    data, pretrained = snapshot(counts), knowing("pretrained")
    pretrained.pretrained = True
    values, prediction = combine(data, named(Flat(), pretrained, knowing("local", shift=0.2)))
    assert values[0] == pytest.approx(alone(data, pretrained)[0])
    assert (values[1, :, MEDIAN] > alone(data, pretrained)[1, :, MEDIAN]).all()
    assert prediction.extras["fallbacks"].is_empty()


def test_with_no_forecast_it_is_skipped():
    task = make_task(waves(), 2)
    with pytest.raises(Skip):
        ensemble.combine(task, ensemble.stacked([]), {})
    assert ensemble.run_ensemble(task, ensemble.stacked([]), {}).status == "skipped"


def test_it_beats_its_members_when_their_errors_cancel():
    data = waves()
    models = named(knowing("high", shift=0.25), knowing("low", shift=-0.25))
    values, _ = combine(data, models, origins=8, last=-3)
    observed, then = data.matrix()[:, -2:], data.cut(data.periods[-3])
    best = min(scores.wis(observed, alone(then, model)).sum() for model in models.values())
    assert scores.wis(observed, values).sum() < 0.8 * best
