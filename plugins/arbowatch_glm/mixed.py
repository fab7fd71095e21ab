"""The spatial mixed model that both engines fit.

The paper's form (Lowe et al. 2011) is Poisson, with

    log μ = log expected + α + x'β + w'γ + φ[area] + ν[area] + ω[month],

φ unstructured, ν an intrinsic CAR, and ω a random walk from zero at the season's first month.

Our form is negative binomial, has one ω for each zone, and adds the season's own surprise. That
moves from quarter to quarter, the peak being one quarter, and has a part shared by all areas and
a part for each area. Both are Gaussian, with the covariances of `covariances`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from arbowatch_glm.neighbours import Graph
from arbowatch_glm.panel import Panel
from arbowatch_glm.scenarios import without_gaps
from arbowatch_glm.terms import Term, lagged, trait_matrix

# Older counts add little but time; the threshold still uses them.
_LONGEST_HISTORY = 15 * 12
_DRIFT_QUARTERS = 20

PAPER_SCALES = ("sd_unstructured", "sd_spatial", "sd_month")
# The median of each log-normal hyperprior of our form, and its deviation on the log scale.
HYPERPRIORS = {
    "sd_unstructured": (0.5, 1.0),
    "sd_spatial": (0.7, 1.0),
    "sd_month": (0.5, 1.0),
    "theta": (3.0, 1.5),
    "sd_area_season": (1.0, 1.0),
    "sd_shared_season": (0.5, 0.7),
    "memory_quarters": (2.0, 0.7),
    "peak_gain": (1.1, 0.3),
    "sd_area_cycle": (0.3, 1.0),
    "sd_drift": (0.4, 0.5),
}


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The data of one fit, on a grid of whole quarters that may run into the future.

    Attributes:
        design: Areas × months × columns: one, the standardised climate terms and traits, and
            eleven month indicators. `fixed` counts the columns before those.
        phase: Each quarter's place in the year, 0 at the peak. The paper's form has one "quarter".
    """

    paper: bool
    months: np.ndarray
    y: np.ndarray
    seen: np.ndarray
    offset: np.ndarray
    design: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    zone: np.ndarray
    phase: np.ndarray
    season_start: int
    graph: Graph

    @property
    def fixed(self) -> int:
        """The number of fixed effects."""
        return 1 + len(self.scale)

    @property
    def zones(self) -> int:
        """The number of month walks."""
        return int(self.zone.max()) + 1

    @property
    def hyperparameters(self) -> tuple[str, ...]:
        """Their names; the engines work with their logarithms."""
        return PAPER_SCALES if self.paper else tuple(HYPERPRIORS)

    @property
    def fixed_precision(self) -> np.ndarray:
        """The paper's priors are flat; ours hold an effect to about ±2 for one deviation."""
        return np.array([1e-6] + [1e-6 if self.paper else 1.0] * len(self.scale))

    def quarters_from(self, month: int) -> slice:
        """The quarters from the one that holds `month` to the last."""
        length = len(self.months) // len(self.phase)
        return slice((month - self.months[0]) // length, None)

    def crude_levels(self) -> np.ndarray:
        """Areas × quarters: the log of the cases over those expected."""
        cases, expected = (
            self.by_quarter(v * self.seen).sum(axis=2) for v in (self.y, np.exp(self.offset))
        )
        return np.log((cases + 0.5) / (expected + 0.5))

    def by_quarter(self, values: Any) -> Any:
        """Areas × months × … as areas × quarters × months in a quarter × …"""
        return values.reshape(len(values), len(self.phase), -1, *values.shape[2:])


@dataclass(frozen=True)
class Draws:
    """Posterior draws, which run along the last axis of each array.

    Attributes:
        walk: Zones × the eleven months after the season's first.
        levels: Areas × the quarters that were asked for: φ + ν and the season effects.
    """

    fixed: np.ndarray
    walk: np.ndarray
    levels: np.ndarray
    theta: np.ndarray


def problem_of(
    panel: Panel, terms: list[Term], traits: list[str], pairs: np.ndarray, paper: bool, until: int
) -> Problem:
    """The model's arrays, with room for effects up to the month `until`."""
    start = max(panel.months[panel.counted.any(axis=0)][0], panel.last - _LONGEST_HISTORY + 1)
    start -= (start - panel.peak[0]) % 3
    months = np.arange(start, until + 1 + (start - until - 1) % 3)
    exposure = panel.window(panel.expected() * panel.counted, months, 0.0) * panel.lengths(months)
    seen = exposure > 0
    constant = np.repeat(trait_matrix(panel, traits)[:, None], len(months), axis=1)
    x = np.concatenate([lagged(without_gaps(panel, terms), terms, months), constant], axis=2)
    seen &= np.isfinite(x).all(axis=2)
    centre, scale = x[seen].mean(axis=0), x[seen].std(axis=0)
    scale = np.where(scale > 1e-9, scale, 1.0)
    season_start = (panel.peak[0] - 6) % 12
    design = np.zeros((*seen.shape, 1 + len(scale) + 11))
    design[..., 0] = 1.0
    design[..., 1:-11] = np.nan_to_num((x - centre) / scale)
    design[..., -11:] = np.eye(12)[(months - season_start) % 12, 1:]
    return Problem(
        paper=paper,
        months=months,
        y=np.where(seen, panel.window(panel.cases, months), 0.0),
        seen=seen,
        offset=np.log(np.where(seen, exposure, 1.0)),
        design=design,
        centre=centre,
        scale=scale,
        zone=np.unique(panel.zone * (not paper), return_inverse=True)[1],
        phase=np.zeros(1, dtype=int) if paper else (months[::3] - panel.peak[0]) // 3 % 4,
        season_start=season_start,
        graph=Graph.of(panel.areas, pairs),
    )


def covariances(problem: Problem, hyper: dict[str, Any], xp: Any = np) -> tuple[Any, Any]:
    """Quarters × quarters, for an area's effects (φ included) and for the shared ones.

    The surprise is an AR(1) process, larger by `peak_gain` at the peak and just after it. An area
    also has its own yearly cycle, and all share a slow drift. `xp` is NumPy or JAX's NumPy.
    """
    if problem.paper:
        # The shared effect is pinned at zero.
        return hyper["sd_unstructured"] ** 2 * xp.eye(1), 1e-8 * xp.eye(1)
    quarter = np.arange(len(problem.phase))
    apart = np.abs(quarter[:, None] - quarter)
    gain = hyper["peak_gain"] ** (problem.phase <= 1).astype(float)
    surprise = xp.outer(gain, gain) * xp.exp(-apart / hyper["memory_quarters"])
    own = hyper["sd_area_season"] ** 2 * surprise + hyper["sd_area_cycle"] ** 2 * (apart % 4 == 0)
    drift = hyper["sd_drift"] ** 2 * np.exp(-apart / _DRIFT_QUARTERS)
    return own + hyper["sd_unstructured"] ** 2, hyper["sd_shared_season"] ** 2 * surprise + drift


def log_hyperprior(problem: Problem, logs: Any, xp: Any = np) -> Any:
    """The log density of the hyperparameters' logarithms, up to a constant."""
    if problem.paper:
        # Gamma(0.01, 0.01) on each precision.
        return xp.sum(-0.02 * logs - 0.01 * xp.exp(-2 * logs))
    median, spread = np.array(list(HYPERPRIORS.values())).T
    return -0.5 * xp.sum(((logs - np.log(median)) / spread) ** 2)
