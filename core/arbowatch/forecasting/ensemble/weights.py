"""What the ensemble learns from its record: whom to trust, and how wide to be.

Arrays of forecasts end in models × levels and hold log(1 + cases), NaN where a model has none.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from scipy.special import ndtr

from arbowatch import quantiles
from arbowatch.quantiles import LEVELS, MEDIAN, NORMAL_SCORES, position
from arbowatch.scoring.packed_forecasts import values_of
from arbowatch.scoring.scores import wis
from arbowatch.snapshot import Snapshot

HALF_LIFE_WEEKS = 26
RECENT_HALF_LIFE_WEEKS = 2
# A weight is its prior times the relative WIS to the power of minus this.
SHARPNESS = 10.0
# A record of this many origins counts as much as the prior.
PRIOR_ORIGINS = 8.0
# A model is set aside when its WIS is this many times the yardstick's: overall, or of late.
HARM, RECENT_HARM = 1.15, 1.75
# No member pulls a quantile further than this from the weighted median, in logs.
REACH = 0.4
# Recalibration counts the pooled forecast, as it stands, as this many independent outcomes.
PRIOR_OUTCOMES = 100.0
# The areas of one origin err together, so they count as at most this many.
OUTCOMES_AN_ORIGIN = 10.0

_SIZES = np.log1p([2.0, 10.0, 100.0])
_DISTANCES = np.linspace(0, 5, 51)
_OVERLAP = 4


@dataclass(frozen=True)
class Record:
    """Past cells with a known outcome. `age` is in periods since the target."""

    logs: np.ndarray
    observed: np.ndarray
    horizon: np.ndarray
    age: np.ndarray

    @classmethod
    def of(cls, rows: pl.DataFrame, names: list[str], data: Snapshot, horizons: int) -> Self:
        """From `track_record.record`, for these models and horizons from 0."""
        index = data.calendar.index_expr
        rows = rows.select(
            "values",
            "observed",
            member=position(pl.col("model"), names),
            area=position(pl.col("area"), data.area_ids),
            horizon=pl.col("horizon") - 1,
            age=index(pl.lit(data.as_of)) - index(pl.col("period_start")),
        ).filter(
            pl.col("member").is_not_null(),
            pl.col("area").is_not_null(),
            pl.col("horizon") < horizons,
            pl.col("age") >= 0,
        )
        member, area, horizon, age = (rows[c].to_numpy() for c in rows.columns[2:])
        key = (age * horizons + horizon) * len(data.area_ids) + area
        _, first, cell = np.unique(key, return_index=True, return_inverse=True)
        logs = np.full((len(first), len(names), len(LEVELS)), np.nan, dtype=np.float32)
        logs[cell, member] = np.log1p(values_of(rows, np.float32).clip(0))
        return cls(logs, rows["observed"].to_numpy()[first], horizon[first], age[first])


@dataclass(frozen=True)
class Lesson:
    """Arrays of horizons × models, and `scores`.

    Attributes:
        relative_wis: Against the yardstick; NaN without a record.
        scores: Horizons × `_SIZES` × levels: the normal score of the pooled distribution at which
            each quantile is read off.
    """

    weights: np.ndarray
    relative_wis: np.ndarray
    harmful: np.ndarray
    scores: np.ndarray

    def forecast(self, logs: np.ndarray) -> np.ndarray:
        """Areas × horizons × levels, in cases: the members pooled, then recalibrated."""
        pooled = pool(logs, self.weights).astype(float)
        near = _size_shares(np.nan_to_num(pooled[..., MEDIAN]))
        scores = np.einsum("ahs,hsq->ahq", near, self.scores)
        return quantiles.at_scores(np.expm1(pooled), scores)


def pool(logs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of each quantile over the models that have the cell; NaN if none.

    Each is first brought within `REACH` of the weighted median, so that one wild model can do
    little before its record shows it up.
    """
    present = np.where(np.isnan(logs[..., 0]), 0.0, weights)
    total = present.sum(axis=-1, keepdims=True)
    shares = np.moveaxis(present / np.where(total > 0, total, np.nan), -1, 0)[..., None]
    shares = shares.astype(logs.dtype)
    members = np.ascontiguousarray(np.moveaxis(np.nan_to_num(logs), -2, 0))
    # The median lies between the highest value with half the weight at or above it, and the
    # lowest with half at or below it.
    low, high = np.zeros_like(members[0]), members.max(axis=0)
    for member in members:
        low = np.where((shares * (members >= member)).sum(0) > 0.499, np.maximum(low, member), low)
        high = np.where(
            (shares * (members <= member)).sum(0) > 0.499, np.minimum(high, member), high
        )
    middle = (low + high) / 2
    return np.sort((shares * members.clip(middle - REACH, middle + REACH)).sum(axis=0), axis=-1)


def learn(
    record: Record | None, priors: np.ndarray, is_baseline: np.ndarray, per_year: int
) -> Lesson:
    """Weights and recalibration for `priors`, an array of horizons × models."""
    horizons = len(priors)
    if record is None or not len(record.observed):
        unknown = np.full(priors.shape, np.nan)
        return Lesson(priors, unknown, np.zeros(priors.shape, dtype=bool), _as_given(horizons))
    ages = np.arange(record.age.max() + 1)
    fading, recent = (
        0.5 ** (ages / max(weeks * per_year / 52, 1))
        for weeks in (HALF_LIFE_WEEKS, RECENT_HALF_LIFE_WEEKS)
    )
    trial = _Trial(record, priors, is_baseline)
    ratio, origins = trial.ratio(fading)
    lately, recent_origins = trial.ratio(recent)
    # The shorter the record, the worse it must be to count.
    harmful = (ratio > HARM + 1 / origins) | (lately > RECENT_HARM + 1 / recent_origins)
    harmful &= (priors > 0) & ~is_baseline
    # Far outcomes come in later, so harm at a nearer horizon stands until they clear the model.
    doubted = (priors > 0) & ((origins < 1) | (lately > 1))
    for far in range(1, horizons):
        harmful[far] |= harmful[far - 1] & doubted[far]
    harmful &= ((priors > 0) & ~harmful).any(axis=1, keepdims=True)

    # A model without a record is taken to be as good as the others are on average.
    loss = np.log(ratio)
    rated = priors * ~harmful * np.isfinite(loss)
    usual = (rated * np.nan_to_num(loss)).sum(axis=1) / np.maximum(rated.sum(axis=1), 1e-9)
    behind = np.nan_to_num(loss - usual[:, None]) * origins / (origins + PRIOR_ORIGINS)
    weights = priors * ~harmful * np.exp(-SHARPNESS * behind)
    return Lesson(weights, ratio, harmful, _recalibration(record, weights, fading))


class _Trial:
    """Each model's past WIS beside a yardstick's, in the cells that both forecast.

    The yardstick is the baseline with most prior weight at the horizon, or without one the
    members pooled. Each WIS is divided by √(1 + the yardstick's median), so that large epidemics
    count most without one city deciding alone.
    """

    def __init__(self, record: Record, priors: np.ndarray, is_baseline: np.ndarray) -> None:
        if is_baseline.any():
            chosen = np.where(is_baseline, priors, -1).argmax(axis=1)[record.horizon]
            yardstick = record.logs[np.arange(len(chosen)), chosen]
        else:
            yardstick = pool(record.logs, priors[record.horizon])
        scale = np.exp(-yardstick[:, MEDIAN, None] / 2)
        observed, levels = record.observed.astype(np.float32), LEVELS.astype(np.float32)
        ours = wis(observed[:, None], np.expm1(record.logs), levels) * scale
        theirs = wis(observed, np.expm1(yardstick), levels)[:, None] * scale
        both = np.isfinite(ours + theirs)
        self._sums = [_by_age(record, np.where(both, x, 0), len(priors)) for x in (ours, theirs)]

    def ratio(self, fading: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Horizons × models: the ratio of summed WIS, and the number of origins behind it."""
        kernel, independent = _kernels(len(self._sums[0]))
        ours, theirs = (kernel @ np.einsum("ham,a->hm", sums, fading) for sums in self._sums)
        # An origin at which nothing happened, and nothing was expected, is no evidence.
        told = np.minimum(np.maximum(*self._sums), 1)
        origins = independent @ np.einsum("ham,a->hm", told, fading)
        return np.where(origins > 0, (ours + 1) / (theirs + 1), np.nan), np.maximum(origins, 1e-9)


def _recalibration(record: Record, weights: np.ndarray, fading: np.ndarray) -> np.ndarray:
    """`Lesson.scores`: the quantiles of where past outcomes fell in the pooled forecasts.

    That is their probability integral transform as a normal score, shrunk towards the normal.
    Each side of the median is learnt apart. The median stays, since an epidemic's last surprise
    says little of the sign of its next.
    """
    horizons = len(weights)
    some = (record.logs[..., MEDIAN] > _SIZES[0]).any(axis=1)
    if not some.any():
        return _as_given(horizons)
    record = Record(
        record.logs[some], record.observed[some], record.horizon[some], record.age[some]
    )
    pooled = np.nan_to_num(pool(record.logs, weights[record.horizon]))
    fell = quantiles.score_of(np.expm1(pooled), record.observed)
    near = _size_shares(pooled[:, MEDIAN])
    # Among a case or two, where a whole count falls says more of rounding than of the forecast.
    near[:, 0] = 0
    crowd = _by_age(record, near, horizons)[record.horizon, record.age]
    worth = near * fading[record.age, None] / (1 + crowd / OUTCOMES_AN_ORIGIN)
    counts = np.zeros((horizons, 2, len(_DISTANCES), len(_SIZES)))
    distance = np.searchsorted(_DISTANCES, np.abs(fell)).clip(1, len(_DISTANCES) - 1)
    np.add.at(counts, (record.horizon, (fell > 0).astype(int), distance), worth)
    within = np.einsum("hk,kzds->zhsd", _kernels(horizons)[1], counts).cumsum(axis=-1)
    within += PRIOR_OUTCOMES * (ndtr(_DISTANCES) - 0.5)
    below, above = np.apply_along_axis(
        lambda mass: np.interp(np.abs(2 * LEVELS - 1), mass / mass[-1], _DISTANCES), -1, within
    )
    return np.where(LEVELS < 0.5, -below, above)


def _as_given(horizons: int) -> np.ndarray:
    return np.broadcast_to(NORMAL_SCORES, (horizons, len(_SIZES), len(LEVELS)))


def _by_age(record: Record, values: np.ndarray, horizons: int) -> np.ndarray:
    """Cells × columns summed into horizons × ages × columns."""
    sums = np.zeros((horizons, record.age.max() + 1, values.shape[1]))
    np.add.at(sums, (record.horizon, record.age), values)
    return sums


def _kernels(horizons: int) -> tuple[np.ndarray, np.ndarray]:
    """How much each horizon learns from each other, and the same in independent origins.

    It learns nothing from one thrice as far or as near. Beyond `_OVERLAP` periods, successive
    origins share most of their future, and count for less.
    """
    steps = np.arange(1, horizons + 1)[:, None]
    kernel = np.maximum(1 - np.abs(np.log(steps / steps.T)) / np.log(3), 0)
    return kernel, kernel / kernel.sum(axis=1, keepdims=True) / np.maximum(steps / _OVERLAP, 1)


def _size_shares(median: np.ndarray) -> np.ndarray:
    return np.stack([np.interp(median, _SIZES, unit) for unit in np.eye(len(_SIZES))], axis=-1)
