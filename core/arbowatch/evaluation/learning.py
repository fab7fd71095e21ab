"""What the ensemble learns from its record: weights, and how wide its intervals should be."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from arbowatch.snapshot import Snapshot


@dataclass(frozen=True)
class Lesson:
    """Arrays of horizons × models."""

    weights: np.ndarray
    relative_wis: np.ndarray
    harmful: np.ndarray

    def recalibrate(self, values: np.ndarray) -> np.ndarray:
        return values


def pool(members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of log(1 + quantile) over the models that have the cell; NaN if none."""
    present = np.where(np.isnan(members[..., 0]), 0.0, weights)
    total = present.sum(axis=-1, keepdims=True)
    shares = present / np.where(total > 0, total, np.nan)
    return np.expm1(np.einsum("...m,...mq->...q", shares, np.log1p(np.nan_to_num(members))))


def learn(
    record: pl.DataFrame | None,
    names: list[str],
    priors: np.ndarray,
    is_baseline: np.ndarray,
    data: Snapshot,
) -> Lesson:
    """So far the priors alone."""
    return Lesson(priors, np.full(priors.shape, np.nan), np.zeros(priors.shape, dtype=bool))
