"""Weights for the seasonal models, from their hindcasts of earlier seasons.

Models hindcast different areas and seasons, so each pair is compared only where both have a
forecast. A model's relative score is the geometric mean of its ratios to all models, as in
Cramer et al. (2022, PNAS 119: e2113561119), and its weight is that score to the power −6.
"""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import polars as pl

from arbowatch.periods import Calendar
from arbowatch.quantiles import LEVELS
from arbowatch.scoring.scores import wis

_POWER = 6
# Areas share their season's surprises, so a season counts as one observation once it has this many
# areas. A ratio is shrunk to 1 as if so many seasons had shown no difference.
_AREAS_A_SEASON, _PRIOR_SEASONS = 5, 2
# Added to both mean scores, so that two nearly perfect records do not differ by a large factor.
_SCORE_FLOOR = 0.01
_KEY = ["area", "season"]


def total_scores(hindcasts: pl.DataFrame | None, observed: pl.DataFrame) -> pl.DataFrame | None:
    """`area, season, issued, score`: the WIS of log(1 + total) of a `past_totals` table."""
    if hindcasts is None:
        return None
    rows = hindcasts.join(observed, on=_KEY).sort(*_KEY, "issued", "quantile")
    predicted = np.log1p(rows["value"].to_numpy()).reshape(-1, len(LEVELS))
    cases = rows.gather_every(len(LEVELS))
    return cases.select(*_KEY, "issued", score=wis(np.log1p(cases["total"].to_numpy()), predicted))


def peak_scores(
    hindcasts: pl.DataFrame | None, observed: pl.DataFrame, calendar: Calendar
) -> pl.DataFrame | None:
    """`area, season, issued, score`: the ranked probability score of a `past_peaks` table.

    In periods, it is E|X − y| − E|X − X'| / 2, which a sorted table gives without its zeros.
    """
    if hindcasts is None:
        return None
    forecast = [*_KEY, "issued"]
    error = calendar.index_expr(pl.col("period_start")) - calendar.index_expr(pl.col("peak"))
    share = pl.col("probability") / pl.sum("probability")
    return (
        hindcasts.filter(pl.col("probability") > 0)
        .join(observed.drop_nulls("peak"), on=_KEY)
        .sort(*forecast, "period_start")
        .group_by(forecast, maintain_order=True)
        .agg(score=(share * (error.abs() - error * (2 * share.cum_sum() - share - 1))).sum())
    )


def member_weights(scores: Mapping[str, pl.DataFrame | None]) -> pl.DataFrame:
    """`member, weight, relative_score, seasons`; a member without hindcasts counts as average."""
    names = list(scores)
    log_ratios, seasons = np.zeros((2, len(names), len(names)))
    for (i, first), (j, second) in combinations(enumerate(scores.values()), 2):
        if first is None or second is None:
            continue
        shared = (
            first.join(second, on=_KEY)
            .group_by("season")
            .agg(pl.mean("score", "score_right"), count=pl.col("area").n_unique())
            .sort("season")
        )
        evidence = np.minimum(shared["count"].to_numpy() / _AREAS_A_SEASON, 1)
        if evidence.sum():
            means = np.average(shared.select("score", "score_right").to_numpy(), 0, evidence)
            log_ratio = np.log((means[0] + _SCORE_FLOOR) / (means[1] + _SCORE_FLOOR))
            log_ratios[i, j] = log_ratio * evidence.sum() / (evidence.sum() + _PRIOR_SEASONS)
            seasons[i, j] = seasons[j, i] = shared.height
    relative = np.exp((log_ratios - log_ratios.T).sum(axis=1) / max(len(names), 1))
    weights = relative**-_POWER
    return pl.DataFrame(
        {
            "member": pl.Series(names, dtype=pl.String),
            "weight": (weights / weights.sum()).round(6),
            "relative_score": relative.round(6),
            "seasons": seasons.max(axis=1, initial=0).astype(int),
        }
    )
