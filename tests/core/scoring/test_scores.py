import numpy as np
import polars as pl
import pytest
import scoringrules

from arbowatch.quantiles import LEVELS, MEDIAN
from arbowatch.scoring import packed_forecasts, scores


def test_wis_agrees_with_another_library():
    generator = np.random.default_rng(0)
    predicted = np.sort(generator.gamma(2, 20, (50, len(LEVELS))))
    observed = generator.poisson(40, 50).astype(float)
    theirs = scoringrules.crps_quantile(observed, predicted, LEVELS, backend="numpy")
    assert scores.wis(observed, predicted) == pytest.approx(theirs)


def test_wis_is_the_weighted_sum_of_interval_scores():
    # Median 10 and the 50% interval 8 to 14, against 20: (½·10 + ¼·(6 + 4·6)) / 1.5.
    levels = np.array([0.25, 0.5, 0.75])
    assert scores.wis(np.array(20), np.array([8, 10, 14]), levels) == pytest.approx(12.5 / 1.5)


def test_wis_reproduces_the_dengue_challenge(reference):
    shares = (95, 90, 80, 50)
    columns = [*(f"lower_{s}" for s in shares), "pred", *(f"upper_{s}" for s in shares[::-1])]
    levels = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
    counts = pl.read_csv(reference / "brazil/states_weekly_dengue.csv.gz")
    rows = pl.read_csv(reference / "brazil/imdc_2025_predictions.csv.gz").filter(
        valid_test=2, state="RJ"
    )
    rows = rows.join(counts, left_on=["area", "date"], right_on=["area", "period_start"])
    rows = rows.with_columns(
        ours=scores.wis(rows["cases"].to_numpy(), rows[columns].to_numpy(), levels)
    )
    published = pl.read_csv(reference / "brazil/imdc_2025_scores.csv")
    both = published.filter(validation_test=2, state="RJ").join(
        rows.group_by(model="model_id").agg(pl.col("ours").mean()), on="model"
    )
    assert both.height > 10
    assert both["ours"].to_numpy() == pytest.approx(both["WIS"].to_numpy(), rel=5e-5)


def scored(*rows):
    """Each row is a model, an area, the quantiles and the outcome."""
    table = pl.DataFrame(
        [(m, area, None, 1, None, list(map(float, values))) for m, area, values, _ in rows],
        schema=packed_forecasts.SCHEMA,
        orient="row",
    ).with_columns(origin=pl.date(2024, 1, 7), observed=np.array([row[3] for row in rows], float))
    return scores.summarise(scores.with_baseline(scores.score_cells(table), "base"))


def test_coverage_bias_and_errors():
    ramp = np.arange(23) + 10
    row = scored(("m", "a", ramp, ramp[MEDIAN] + 6), ("m", "b", ramp, 100)).row(0, named=True)
    assert (row["coverage_50"], row["coverage_90"]) == (0, 0.5)
    assert row["bias"] == pytest.approx((-12 / 23 - 1) / 2, abs=1e-6)
    assert row["rmse"] == pytest.approx(np.sqrt((6**2 + 79**2) / 2))
    assert row["relative_wis"] is None


def test_leaving_out_a_hard_area_gains_nothing():
    sure = np.ones(23)
    table = scored(
        ("base", "a", 4 * sure, 0), ("base", "b", 900 * sure, 0), ("m", "a", 2 * sure, 0)
    )
    assert table.filter(model="m")["relative_wis"].item() == 0.5
