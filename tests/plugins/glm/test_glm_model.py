from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from arbowatch import InputError, Skip
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch_glm import Glm, Glmm, negbin

TRUE_LAGS = "temp_mean:1 precipitation:2 nino34:6"


def run(model, data):
    return run_model(model, make_task(data, 2), strict=True)


def measures(prediction):
    return dict(prediction.extras["diagnostics"].iter_rows())


def test_estimates_errors_and_aic_are_those_of_statsmodels(known):
    import statsmodels.api as sm

    prediction = run(Glm(lags="temp_mean:1 precipitation:2"), known).prediction
    rows = (
        known.cases.join(known.areas.select("area", "zone", "urban_percent"), on="area")
        .with_columns(
            temp_mean_lag1=pl.col("temp_mean").shift(1).over("area"),
            precipitation_lag2=pl.col("precipitation").shift(2).over("area"),
            cell=pl.format("zone[{}]:month[{}]", "zone", pl.col("period_start").dt.month()),
            expected=pl.col("population") * pl.sum("cases") / pl.sum("population"),
        )
        .drop_nulls()
    )
    ours = prediction.extras["coefficients"]
    design = np.column_stack(
        [rows[term] if term in rows else rows["cell"] == term for term in ours["term"]]
    ).astype(float)
    inputs = {"endog": rows["cases"].to_numpy(), "exposure": rows["expected"].to_numpy()}
    start = sm.GLM(**inputs, exog=design, family=sm.families.Poisson()).fit().params
    theirs = sm.NegativeBinomial(**inputs, exog=design).fit(
        [*start, 0.5], method="newton", disp=False
    )
    assert ours.height == 3 + 2 * 12
    np.testing.assert_allclose(ours["estimate"], theirs.params[:-1], rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(ours["std_error"], theirs.bse[:-1], rtol=0.01)
    assert measures(prediction)["theta"] == pytest.approx(1 / theirs.params[-1], rel=1e-4)
    assert measures(prediction)["aic"] == pytest.approx(theirs.aic)


def test_aic_finds_the_true_lags_and_prefers_climate(country):
    prediction = run(Glm(), country(surprise=0.0)).prediction
    selection, found = prediction.extras["selection"], measures(prediction)
    chosen = selection.filter("chosen")
    assert {"temp_mean_lag1", "precipitation_lag2", "nino34_lag6"} <= set(
        chosen["terms"][0].split()
    )
    assert len(chosen["terms"][0].split()) <= 6
    assert chosen["aic"].item() == selection["aic"].min()
    assert found["aic"] < found["aic_without_climate"] - 100
    assert found["theta"] == pytest.approx(8, rel=0.2)
    assert not prediction.extras["coefficients_without_climate"]["term"].str.contains("lag").any()


def test_effects_are_rate_ratios_for_a_stated_step(country):
    effects = run(Glm(lags=TRUE_LAGS), country(surprise=0.0)).prediction.extras["effects"]
    assert effects["per"].to_list() == [1, 100, 1]
    truth = np.exp([0.2, 0.4, -0.3])
    np.testing.assert_allclose(effects["rate_ratio"], truth, rtol=0.05)
    assert (effects["low"] < effects["rate_ratio"]).all()


@pytest.mark.parametrize(
    ("value", "note"),
    [(None, "Temperature is missing"), (25.0, "temp_mean is constant")],
)
def test_an_unusable_covariate_gets_a_reason_and_no_number(known, edited, value, note):
    data = edited(known, temp_mean=pl.lit(value, pl.Float64))
    prediction = run(Glm(), data).prediction
    assert any(note in str(message) for message in prediction.notes)
    assert "temp_mean" not in prediction.extras["effects"]["covariate"]
    demanded = run(Glm(lags=TRUE_LAGS), data)
    assert demanded.status == "skipped" and "temp_mean" in str(demanded.reason)


@pytest.mark.parametrize("model", [Glm, Glmm])
def test_no_climate_or_no_cases_is_a_reason(known, edited, model):
    bare = replace(known, cases=known.cases.drop("temp_mean", "precipitation"), enso=None)
    assert "missing or constant" in str(run(model(), bare).reason)
    assert "no cases" in str(run(model(), edited(known, cases=pl.lit(0))).reason)


def test_a_covariate_that_repeats_the_calendar_is_left_out(known, edited):
    data = edited(known, temp_mean=pl.col("period_start").dt.month().cast(pl.Float64))
    prediction = run(Glm(lags=TRUE_LAGS), data).prediction
    assert any("temp_mean_lag1 repeats" in str(note) for note in prediction.notes)


def test_a_fit_that_cannot_converge_says_so():
    # The covariate separates the zeros from the rest, so its estimate is infinite.
    x = np.repeat([0.0, 1.0], 20)
    cell = np.zeros(40, dtype=int)
    rows = negbin.Rows(5 * x, np.zeros(40), x[:, None], cell, cell, cell[:1])
    with pytest.raises(Skip, match="did not converge"):
        negbin.fit(rows)


@pytest.mark.parametrize("option", [{"traits": "height"}, {"zone": "biome"}])
def test_a_column_that_is_not_there_is_an_input_error(known, option):
    with pytest.raises(InputError, match=f"option {next(iter(option))}"):
        run(Glm(**option), known)
