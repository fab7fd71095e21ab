"""Updates the probability of an epidemic with the counts of the season under way.

A logistic regression on the pre-season odds, the incidence so far and that of the last month is
fitted to the earlier seasons that were still below the threshold at the same point.
"""

import numpy as np
import polars as pl
from scipy.special import expit, logit

from arbowatch.quantiles import position
from arbowatch_svm_markov.history import History
from arbowatch_svm_markov.logistic import fit_logistic
from arbowatch_svm_markov.windows import SPAN_MONTHS

_MIN_ROWS = 40
_RIDGE = np.array([0.01, 1.0, 0.3, 0.3])


def fit(history: History, hindcast: pl.DataFrame) -> np.ndarray | None:
    """The weights; None before the season's first whole month, or with too few hindcasts."""
    if history.months_seen <= SPAN_MONTHS:
        return None
    terms = _terms(history, hindcast)
    usable = np.isfinite(terms).all(axis=1)
    if usable.sum() < _MIN_ROWS:
        return None
    truth = hindcast["epidemic"].cast(pl.Float64).to_numpy()
    return fit_logistic(terms[usable], truth[usable], _RIDGE)


def update(history: History, calls: pl.DataFrame, weights: np.ndarray) -> pl.DataFrame:
    """`calls` with their probability brought up to date. A base rate stays a base rate."""
    chance = expit(_terms(history, calls) @ weights)
    updated = pl.lit(pl.Series(np.isfinite(chance))) & (pl.col("basis") != "base_rate")
    return calls.with_columns(
        probability=pl.when(updated).then(pl.lit(pl.Series(chance))).otherwise("probability"),
        call=pl.when(updated).then(pl.lit(pl.Series(chance > 0.5))).otherwise("call"),
        basis=pl.when(updated).then(pl.lit("season_so_far")).otherwise("basis"),
    )


def _terms(history: History, calls: pl.DataFrame) -> np.ndarray:
    """A row for each call; NaN where counts are lacking or have passed the threshold."""
    cell = (
        calls.select(position(pl.col("area"), history.areas)).to_series().to_numpy(),
        calls["season"].to_numpy() - history.seasons[0],
    )
    threshold = history.data.country.epidemic_year_incidence
    so_far = history.incidence_so_far[cell] / threshold
    last_month = history.incidence(1, history.months_seen)[cell] / threshold
    odds = logit(calls["probability"].to_numpy().clip(0.01, 0.99))
    so_far = np.where(so_far > 1, np.nan, so_far)
    return np.column_stack([np.ones(len(odds)), odds, *np.log([so_far + 0.02, last_month + 0.02])])
