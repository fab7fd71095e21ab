"""The decision rule: from votes and transition probabilities to a call and its basis."""

import numpy as np
import polars as pl

from arbowatch_svm_markov import cycles, paper
from arbowatch_svm_markov.history import History
from arbowatch_svm_markov.regression import MIN_YEARS, Regression
from arbowatch_svm_markov.voting import ENSEMBLE_SIZE, VoteCounts

_BASES = ("base_rate", "cycle", "weather", "cycle+weather")
_REASONS = ("too_few_years", "one_class", "no_votes")


def classify_seasons(
    history: History, vote_counts: VoteCounts, regression: Regression | None
) -> pl.DataFrame:
    """One row an area and season, by the pooled form's `regression` or else the paper's rule."""
    labels, weather = history.labels, vote_counts.majority
    yes, known = cycles.earlier(labels == 1), cycles.earlier(~np.isnan(labels))
    base_rate = cycles.base_rate(labels)
    few = known < (paper.MIN_YEARS if regression is None else MIN_YEARS)
    one_class, silent = (yes == 0) | (yes == known), np.isnan(weather)
    if regression is None:
        last, switch = cycles.switch_probability(labels, paper=history.paper_transitions)
        strength = (
            np.where(weather == 1, vote_counts.votes_for, vote_counts.votes - vote_counts.votes_for)
            / ENSEMBLE_SIZE
        )
        overturned = (weather == last) & (switch > strength)
        call = (weather == 1) ^ overturned
        probability = np.where(overturned, np.abs(last - switch), vote_counts.chance)
        fallback = few | one_class | silent
        basis = np.where(overturned, _BASES.index("cycle"), _BASES.index("weather"))
    else:
        probability = regression.chance
        call, fallback = probability > 0.5, few | one_class
        both = regression.uses_weather
        basis = np.where(both, _BASES.index("cycle+weather"), _BASES.index("cycle"))
    overridden = ~fallback & ~silent & (call != weather)
    basis = np.where(fallback, _BASES.index("base_rate"), basis)
    reason = np.select([few, one_class, silent], [0, 1, 2], 3)
    columns = {
        "season": np.broadcast_to(history.seasons, labels.shape),
        "probability": np.where(fallback, base_rate, probability),
        "call": np.where(fallback, base_rate > 0.5, call),
        "votes_for": np.where(fallback, 0, vote_counts.votes_for),
        "votes": np.where(fallback, 0, vote_counts.votes),
        "overridden": overridden,
        "base_rate": base_rate,
        "epidemic": labels,
    }
    return pl.DataFrame(
        {"area": pl.Series(history.areas).gather(np.arange(len(labels)).repeat(labels.shape[1]))}
        | {name: values.ravel() for name, values in columns.items()},
        nan_to_null=True,
    ).with_columns(
        pl.col("epidemic").cast(pl.Boolean),
        basis=pl.Series(_BASES).gather(basis.ravel()),
        reason=pl.Series([*_REASONS, None]).gather(reason.ravel()),
    )


def skill(hindcast: pl.DataFrame) -> pl.DataFrame:
    """The Brier score of forward calls against the base rate's; no row without hindcasts."""
    truth = pl.col("epidemic").cast(pl.Float64)
    return (
        hindcast.select(
            measure=pl.lit("brier"),
            score=((pl.col("probability") - truth) ** 2).mean(),
            reference=((pl.col("base_rate") - truth) ** 2).mean(),
            n=pl.len().cast(pl.Int64),
            accuracy=(pl.col("call") == pl.col("epidemic")).mean(),
        )
        .with_columns(skill=1 - pl.col("score") / pl.col("reference"))
        .filter(pl.col("n") > 0)
    )
