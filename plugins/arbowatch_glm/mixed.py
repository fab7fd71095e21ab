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
_DRIFT_MONTHS = 60

PAPER_SCALES = ("sd_unstructured", "sd_spatial", "sd_month")
# The median of each log-normal hyperprior of our form, and its deviation on the log scale.
HYPERPRIORS = {
    "sd_unstructured": (0.5, 1.0),
    "sd_spatial": (0.7, 1.0),
    "sd_month": (0.5, 1.0),
    "theta": (3.0, 1.5),
    "sd_area_season": (1.0, 1.0),
    "sd_shared_season": (0.5, 0.7),
    "memory_months": (9.0, 0.7),
    "onset_speed": (1.5, 0.7),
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
        blocks: Quarters × consecutive months: the share of each month in a quarter's surprise.
            An unfinished quarter stands twice: first of all with its counts, and in its place
            with what is left of it. Else one month would pass for knowledge of all three.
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
    blocks: np.ndarray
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
        return slice(len(self.phase) - 1 - (self.months[-1] - month) // length, None)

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
    counted = panel.window(panel.counted, months, 0.0)
    blocks = np.repeat(np.eye(len(months) // 3), 3, axis=1)
    quarter = (panel.last - start) // 3
    current = slice(3 * quarter, 3 * quarter + 3)
    done = np.where(months[current] < panel.last, 1.0, 0.0)
    done[(panel.last - start) % 3] = (
        np.clip(panel.counted[:, -1].max(), 0.2, 0.8) if panel.running else 1
    )
    if not paper and done.min() < 1:
        blocks = np.vstack([blocks[quarter], blocks])
        blocks[0, current], blocks[quarter + 1, current] = done, 1 - done
        so_far, counted[:, current] = counted[:, current].copy(), 0.0
        months, counted = np.concatenate([months[current], months]), np.hstack([so_far, counted])
    exposure = panel.window(panel.expected(), months, 0.0) * counted * panel.lengths(months)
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
        blocks=blocks / blocks.sum(axis=1, keepdims=True),
        season_start=season_start,
        graph=Graph.of(panel.areas, pairs),
    )


def covariances(problem: Problem, hyper: dict[str, Any], xp: Any = np) -> tuple[Any, Any]:
    """Quarters × quarters, for an area's effects (φ included) and for the shared ones.

    The surprise is the quarter's mean of a monthly AR(1) process. It is larger by `peak_gain` in
    the six months from the peak's first, and changes faster by `onset_speed` in the four months
    around that one. An area also has its own yearly cycle, and all share a slow drift. `xp` is
    NumPy or JAX's NumPy.
    """
    if problem.paper:
        # The shared effect is pinned at zero.
        return hyper["sd_unstructured"] ** 2 * xp.eye(1), 1e-8 * xp.eye(1)
    blocks, month = problem.blocks, np.arange(problem.blocks.shape[1])
    since_peak = (month + 3 * problem.phase[-1] + 3 - len(month)) % 12
    apart = np.abs(month[:, None] - month)
    onsets = np.cumsum((since_peak + 2) % 12 < 4)
    clock = apart + (hyper["onset_speed"] - 1) * np.abs(onsets[:, None] - onsets)
    loading = blocks * hyper["peak_gain"] ** (since_peak < 6).astype(float)
    surprise = loading @ xp.exp(-clock / hyper["memory_months"]) @ loading.T
    cycle = hyper["sd_area_cycle"] ** 2 * (problem.phase[:, None] == problem.phase)
    drift = hyper["sd_drift"] ** 2 * (blocks @ np.exp(-apart / _DRIFT_MONTHS) @ blocks.T)
    own = hyper["sd_area_season"] ** 2 * surprise + cycle + hyper["sd_unstructured"] ** 2
    return own, hyper["sd_shared_season"] ** 2 * surprise + drift


def log_hyperprior(problem: Problem, logs: Any, xp: Any = np) -> Any:
    """The log density of the hyperparameters' logarithms, up to a constant."""
    if problem.paper:
        # Gamma(0.01, 0.01) on each precision.
        return xp.sum(-0.02 * logs - 0.01 * xp.exp(-2 * logs))
    median, spread = np.array(list(HYPERPRIORS.values())).T
    return -0.5 * xp.sum(((logs - np.log(median)) / spread) ** 2)


def approximate_scales(problem: Problem) -> np.ndarray:
    """About the posterior deviation of each log hyperparameter, to put them on one scale."""
    areas, quarters = len(problem.y), len(problem.phase)
    cells = max(int((problem.by_quarter(problem.y).sum(axis=2) > 0).sum()), 1)
    information = {
        "sd_unstructured": areas / 50,
        "sd_spatial": areas / 2,
        "sd_month": 20 * problem.zones,
        "theta": cells / 2,
        "sd_area_season": cells,
        "sd_shared_season": quarters,
        "memory_months": cells / 10,
        "onset_speed": cells / 20,
        "peak_gain": cells / 2,
        "sd_area_cycle": areas,
        "sd_drift": 5,
    }
    return np.array([(2 + information[name]) ** -0.5 for name in problem.hyperparameters])
