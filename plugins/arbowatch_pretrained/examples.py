"""Draws training examples from a panel, for pretraining and for fine-tuning."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from arbowatch_pretrained.features import HORIZONS, PERIODS_PER_YEAR, Features, Panel

# An example is drawn in proportion to (1 + cases) to this power: epidemics are rare, and matter.
_EMPHASIS = 0.55
_HIGHEST_LEVEL = 6.5


@dataclass(frozen=True)
class Examples:
    """Pairs of an area and an origin, with what came next.

    Attributes:
        inputs: Examples × features.
        changes: Examples × horizons: log(1 + cases) less the origin's level; NaN if unknown.
        effective_size: Kish's effective sample size of the pairs that they were drawn from.
    """

    inputs: np.ndarray
    changes: np.ndarray
    effective_size: float

    @classmethod
    def draw(
        cls,
        panel: Panel,
        rng: np.random.Generator,
        *,
        count: int,
        origins: int,
        half_life_years: float = np.inf,
    ) -> Self | None:
        """At most `count` examples from a sample of `origins` periods; None if there are none.

        They are drawn with replacement. Their chance halves with every `half_life_years` of age.
        """
        periods, horizons = panel.counts.shape[1], HORIZONS[panel.step]
        if periods < 2:
            return None
        chosen = np.sort(rng.permutation(periods - 1)[:origins])
        features = Features(panel, chosen)
        logs = np.pad(np.log1p(panel.counts), ((0, 0), (0, horizons[-1])), constant_values=np.nan)
        usable = np.isfinite(logs[:, chosen] + logs[:, chosen + 1])
        if not usable.any():
            return None
        years_old = (periods - chosen) / PERIODS_PER_YEAR[panel.step]
        chances = usable * np.exp(_EMPHASIS * features.level.clip(max=_HIGHEST_LEVEL))
        chances = chances * 0.5 ** (years_old / half_life_years)
        chances /= chances.sum()
        drawn = rng.choice(chances.size, min(count, 4 * usable.sum()), p=chances.ravel())
        area, column = np.unravel_index(drawn, chances.shape)
        outcomes = logs[area[:, None], chosen[column, None] + horizons]
        return cls(
            features.array()[area, column],
            (outcomes - features.level[area, column, None]).astype(np.float32),
            (periods - 1) / len(chosen) / float((chances**2).sum()),
        )
