"""The negative-binomial regression of Lowe et al. (2011), and its choice of terms by AIC.

y ~ NegBin(μ, θ) with variance μ + μ²/θ, and log μ = offset + cell + x'β. A cell is a zone in a
calendar month. Cells are absorbed rather than given columns, so their number costs nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from arbowatch import Skip
from arbowatch.tables import ENSO
from arbowatch_glm.panel import Panel
from arbowatch_glm.terms import Term, lagged, trait_matrix

_THETA_RANGE = (1e-3, 1e6)


def not_converged() -> Skip:
    """The reason that every engine gives."""
    return Skip("The fit did not converge.")


@dataclass(frozen=True)
class Rows:
    """The area-months that have a count and all covariates, in cells that have a case."""

    y: np.ndarray
    offset: np.ndarray
    x: np.ndarray
    area: np.ndarray
    cell: np.ndarray
    cells: np.ndarray

    @cached_property
    def count_frequencies(self) -> tuple[np.ndarray, np.ndarray]:
        """Distinct counts and their frequencies: the gamma functions need no more."""
        return np.unique(self.y, return_counts=True)

    def columns(self, kept: list[int]) -> "Rows":
        """The same rows with some of the covariates, so that AICs can be compared."""
        return replace(self, x=self.x[:, kept])


@dataclass(frozen=True)
class Fit:
    """Maximum likelihood estimates. Errors come from the observed information at fixed θ.

    Attributes:
        cell_means: The weighted mean of the covariates in each cell.
        cell_variance: The variance of a cell's level if the slopes were known.
    """

    slopes: np.ndarray
    covariance: np.ndarray
    levels: np.ndarray
    cell_means: np.ndarray
    cell_variance: np.ndarray
    theta: float
    theta_error: float
    log_likelihood: float
    eta: np.ndarray

    @property
    def aic(self) -> float:
        """Akaike's criterion, with θ counted."""
        return 2 * (len(self.slopes) + len(self.levels) + 1 - self.log_likelihood)


def rows_of(panel: Panel, terms: list[Term], traits: list[str]) -> Rows:
    """The columns are `terms`, then `traits`."""
    climate = lagged(panel, terms, panel.months)
    area, month = np.nonzero((panel.counted > 0) & np.isfinite(climate).all(axis=2))
    cell = panel.zone[area] * 12 + panel.months[month] % 12
    # A cell without a case has no finite estimate, and says nothing about the slopes.
    alive = np.bincount(cell, panel.cases[area, month])[cell] > 0
    area, month = area[alive], month[alive]
    cells, cell = np.unique(cell[alive], return_inverse=True)
    x = np.hstack([climate[area, month], trait_matrix(panel, traits)[area]])
    if len(area) < len(cells) + 2 * x.shape[1] + 1:
        raise Skip("Too few months have both counts and climate.")
    exposure = (panel.expected() * panel.counted * panel.lengths(panel.months))[area, month]
    return Rows(panel.cases[area, month], np.log(exposure), x, area, cell, cells)


def independent_columns(rows: Rows) -> list[int]:
    """The columns that are no combination of the cells and of earlier columns."""
    within = rows.x - _cell_means(rows, np.ones(len(rows.y)))[rows.cell]
    gram, size = within.T @ within, (rows.x**2).sum(axis=0)
    kept: list[int] = []
    for j in range(len(gram)):
        explained = gram[j, kept] @ np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, j])
        if gram[j, j] - explained > 1e-10 * size[j]:
            kept.append(j)
    return kept


def fit(rows: Rows, start: Fit | None = None) -> Fit:
    """Newton steps for the coefficients and for log θ in turn, as R's ``glm.nb`` alternates."""
    if start is None:
        ratio = np.bincount(rows.cell, rows.y) / np.bincount(rows.cell, np.exp(rows.offset))
        eta, theta = rows.offset + np.log(ratio)[rows.cell], 1.0
    else:
        eta, theta = start.eta, start.theta
    # Another model's fit is no point of this model, so the first step from it is always taken.
    best = _log_likelihood(rows, eta, theta) if start is None else -np.inf
    for _ in range(200):
        mu = np.exp(eta)
        weight = theta * mu * (rows.y + theta) / (theta + mu) ** 2
        target = weight * (eta - rows.offset) + theta * (rows.y - mu) / (theta + mu)
        means, cell_weight = _cell_means(rows, weight), np.bincount(rows.cell, weight)
        within = rows.x - means[rows.cell]
        try:
            covariance = np.linalg.inv(within.T @ (weight[:, None] * within))
        except np.linalg.LinAlgError:
            break
        slopes = covariance @ (within.T @ target)
        levels = np.bincount(rows.cell, target) / cell_weight - means @ slopes
        step = rows.offset + levels[rows.cell] + rows.x @ slopes - eta
        size = 1.0
        while size > 1e-6 and not _log_likelihood(rows, eta + size * step, theta) >= best - 1e-6:
            size /= 2
        eta, previous = eta + size * step, theta
        theta, error = _better_theta(rows, np.exp(eta), theta)
        best = _log_likelihood(rows, eta, theta)
        if np.abs(step).max() < 1e-5 and abs(1 / theta - 1 / previous) < 1e-5:
            return Fit(slopes, covariance, levels, means, 1 / cell_weight, theta, error, best, eta)
    raise not_converged()


def select(rows: Rows, terms: list[Term]) -> tuple[list[int], list[tuple[list[int], float]]]:
    """The columns chosen by AIC, and each model that was tried with its AIC.

    The El Niño index gets its one best lag. Then the weakest column goes while the AIC falls.
    """
    enso = [j for j, term in enumerate(terms) if term.covariate in ENSO]
    others = [j for j in range(rows.x.shape[1]) if j not in enso]
    kept, best = others, fit(rows.columns(others))
    tried = [(kept, best.aic)]

    def improves(columns: list[int]) -> bool:
        nonlocal kept, best
        trial = fit(rows.columns(columns), best)
        tried.append((columns, trial.aic))
        if better := trial.aic < best.aic:
            kept, best = columns, trial
        return better

    for column in enso:
        improves(sorted([*others, column]))
    while kept:
        weakest = int((best.slopes**2 / np.diag(best.covariance)).argmin())
        if not improves(kept[:weakest] + kept[weakest + 1 :]):
            break
    return kept, tried


def _cell_means(rows: Rows, weight: np.ndarray) -> np.ndarray:
    sums = np.array([np.bincount(rows.cell, weight * column) for column in rows.x.T])
    return (sums.reshape(-1, len(rows.cells)) / np.bincount(rows.cell, weight)).T


def _log_likelihood(rows: Rows, eta: np.ndarray, theta: float) -> float:
    values, frequency = rows.count_frequencies
    gammas = frequency @ (gammaln(values + theta) - gammaln(theta) - gammaln(values + 1))
    ratio = np.minimum(eta - np.log(theta), 500)
    return float(gammas + rows.y @ ratio - (rows.y + theta) @ np.log1p(np.exp(ratio)))


def _better_theta(rows: Rows, mu: np.ndarray, theta: float) -> tuple[float, float]:
    """One bounded Newton step on log θ, and the standard error of θ."""
    values, frequency = rows.count_frequencies
    score = frequency @ (digamma(values + theta) - digamma(theta))
    score += np.sum((mu - rows.y) / (theta + mu) - np.log1p(mu / theta))
    curvature = frequency @ (polygamma(1, values + theta) - polygamma(1, theta))
    curvature += np.sum(mu / (theta * (theta + mu)) + (rows.y - mu) / (theta + mu) ** 2)
    bend = -(theta * curvature + score)
    step = np.clip(score / bend, -1, 1) if bend > 0 else np.sign(score)
    error = 1 / np.sqrt(-curvature) if curvature < 0 else np.nan
    return float(np.clip(theta * np.exp(step), *_THETA_RANGE)), float(error)
