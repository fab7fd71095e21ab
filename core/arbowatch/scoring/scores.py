"""Scores of quantile forecasts. For all but coverage and bias, lower is better."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from arbowatch.quantiles import LEVELS, MEDIAN
from arbowatch.scoring.packed_forecasts import KEY, values_of
from arbowatch.tables import QUANTILE_LEVELS

INTERVALS = {50: (0.25, 0.75), 90: (0.05, 0.95), 95: (0.025, 0.975)}
# Below this median an interval spans so few whole numbers that its coverage says little.
SIZABLE = 5


def wis(observed: np.ndarray, predicted: np.ndarray, levels: np.ndarray = LEVELS) -> np.ndarray:
    """The weighted interval score, in cases: twice the mean pinball loss over `levels`.

    WIS = 2/K Σ (1{y < q_k} - τ_k)(q_k - y), with the levels on the last axis of `predicted`.
    Bracher, Ray, Gneiting and Reich (2021), PLoS Computational Biology 17(2): e1008618.
    """
    error = predicted - np.asarray(observed)[..., None]
    return 2 * (((error > 0) - levels) * error).mean(axis=-1)


def bias(observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """From -1, every quantile too low, to 1, every quantile too high; 0 is best."""
    return np.sign(predicted - observed[..., None]).mean(axis=-1)


def score_cells(cells: pl.DataFrame) -> pl.DataFrame:
    """For cells with an `observed` count: scores and the 90% interval in place of `values`."""
    predicted, observed = values_of(cells), cells["observed"].to_numpy()
    covered = {
        f"coverage_{share}": (predicted[:, QUANTILE_LEVELS.index(low)] <= observed)
        & (observed <= predicted[:, QUANTILE_LEVELS.index(high)])
        for share, (low, high) in INTERVALS.items()
    }
    return cells.drop("values").with_columns(
        low=predicted[:, QUANTILE_LEVELS.index(0.05)],
        median=predicted[:, MEDIAN],
        high=predicted[:, QUANTILE_LEVELS.index(0.95)],
        wis=wis(observed, predicted),
        bias=bias(observed, predicted),
        **covered,
    )


def with_baseline(scored: pl.DataFrame, baseline: str | None) -> pl.DataFrame:
    """Add `baseline_wis`: the baseline's score in the same cell, if it has one."""
    theirs = scored.filter(pl.col("model") == (baseline or "")).select(*KEY, baseline_wis="wis")
    return scored.join(theirs, on=KEY, how="left", maintain_order="left")


def summarise(scored: pl.DataFrame, by: Sequence[str] = ()) -> pl.DataFrame:
    """Mean scores of `with_baseline`'s rows, by model and the columns `by`.

    `relative_wis` is the ratio of summed WIS over the cells that the baseline forecast too, so a
    model gains nothing by leaving out hard ones. The `sizable` columns count only forecasts with
    a median of at least `SIZABLE` cases.
    """
    error = pl.col("median") - pl.col("observed")
    theirs = pl.col("baseline_wis")
    ours = pl.col("wis").filter(theirs.is_not_null())
    sizable = pl.col("median") >= SIZABLE
    return (
        scored.group_by("model", *by)
        .agg(
            forecasts=pl.len().cast(pl.Int64),
            wis=pl.col("wis").mean(),
            relative_wis=pl.when(theirs.sum() > 0).then(ours.sum() / theirs.sum()),
            **{f"coverage_{share}": pl.col(f"coverage_{share}").mean() for share in INTERVALS},
            bias=pl.col("bias").mean(),
            mae=error.abs().mean(),
            rmse=error.pow(2).mean().sqrt(),
            sizable=sizable.sum().cast(pl.Int64),
            coverage_50_sizable=pl.col("coverage_50").filter(sizable).mean(),
            coverage_90_sizable=pl.col("coverage_90").filter(sizable).mean(),
        )
        # Rounded, because a parallel sum may differ in its last digits between runs.
        .with_columns(pl.col(pl.Float64).round(6))
        .sort("model", *by)
    )


def calibration(cells: pl.DataFrame) -> pl.DataFrame:
    """`model, quantile, below, forecasts`: how many sizable counts fell below each quantile.

    A tie counts half. The rows of several origins can be summed.
    """
    predicted = values_of(cells)
    sizable = predicted[:, MEDIAN] >= SIZABLE
    below = (1 + np.sign(predicted - cells["observed"].to_numpy()[:, None])[sizable]) / 2
    rows = pl.DataFrame(
        {
            "model": cells["model"].gather(np.flatnonzero(sizable).repeat(len(LEVELS))),
            "quantile": np.tile(LEVELS, len(below)),
            "below": below.ravel(),
        }
    )
    return rows.group_by("model", "quantile").agg(pl.col("below").sum(), forecasts=pl.len())


def skill_table(measure: str, scores: np.ndarray) -> pl.DataFrame:
    """A model's record, from rows of its score and the reference's."""
    score, reference = scores.mean(axis=0)
    row = {"score": score, "reference": reference, "skill": 1 - score / reference}
    return pl.DataFrame({"measure": measure, **row, "n": len(scores)})
