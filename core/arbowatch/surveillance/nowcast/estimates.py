"""A nowcast as arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from arbowatch.quantiles import LEVELS, MEDIAN, NORMAL_SCORES

METHODS = ("delays", "source", "prior", "incomplete", "safe")


def moved_towards(values: np.ndarray, target: np.ndarray, weight: float) -> np.ndarray:
    """Quantiles whose median has gone part of the way to `target`, in log(1 + cases).

    The 95% bound that the median moves away from stays, so disagreement widens the interval.
    """
    logs = np.log1p(values)
    # The limit keeps a wild target from taking the quantiles with it.
    shift = weight * np.nan_to_num(np.log1p(target) - logs[..., MEDIAN]).clip(-1.5, 1.5)
    stays = np.clip(-np.sign(shift)[..., None] * NORMAL_SCORES / NORMAL_SCORES[-2], 0, 1)
    return np.expm1(logs + shift[..., None] * (1 - stays)).round()


@dataclass(frozen=True)
class Estimates:
    """The final counts of the last periods.

    Attributes:
        values: Areas × periods × levels; NaN for a count that needs no estimate.
        method: Areas × periods of indices into `METHODS`.
    """

    values: np.ndarray
    method: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, method: str, width: int | None = None) -> Self:
        """Estimates by one method, extended back to `width` periods."""
        if width is not None:
            earlier = np.full((len(values), width - values.shape[1], len(LEVELS)), np.nan)
            values = np.concatenate([earlier, values], axis=1)
        return cls(values, np.full(values.shape[:2], METHODS.index(method), dtype=np.int8))

    def medians(self, counts: np.ndarray) -> np.ndarray:
        """`counts`, with the medians in place of those that were estimated."""
        medians, result = self.values[..., MEDIAN], counts.copy()
        np.copyto(result[:, -medians.shape[1] :], medians, where=~np.isnan(medians))
        return np.where(np.isnan(counts), np.nan, result)

    def overlaid(self, other: Self, where: np.ndarray) -> Self:
        """These estimates, with the `other` ones `where` that holds (areas × periods)."""
        values = np.where(where[..., None], other.values, self.values)
        return type(self)(values, np.where(where, other.method, self.method))
