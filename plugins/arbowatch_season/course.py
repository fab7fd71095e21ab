"""The forecast distribution of every coming period, and the dependence between the periods."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import toeplitz

from arbowatch import Skip
from arbowatch.quantiles import MEDIAN
from arbowatch_season import predictors, regression
from arbowatch_season.history import History

# Yearly cases per person at which an epidemic starts to run out of susceptibles: 0.3% a week.
_SATURATION = 0.156
# To bound the upper tail without a population: the share of people ill in an area's worst year,
# and the smallest population that is assumed.
_WORST_YEAR_SHARE, _MIN_POPULATION = 0.001, 100_000
# The prior of the autocorrelation falls by a factor of e in this many years, and counts for so
# many years of data.
_PRIOR_DECAY_YEARS, _PRIOR_YEARS = 0.5, 2
_DEPENDENCE_YEARS = 8


@dataclass(frozen=True, kw_only=True)
class Course:
    """Quantiles of cases, joined by a Gaussian copula.

    Attributes:
        quantiles: Areas × horizons × levels; NaN for an area that cannot be forecast.
        correlation: Horizons × horizons.
        shared: The correlation between two areas.
    """

    quantiles: np.ndarray
    correlation: np.ndarray
    shared: float

    @property
    def known(self) -> np.ndarray:
        """Whether each area has a forecast."""
        return np.isfinite(self.quantiles[..., MEDIAN]).all(axis=1)

    def until(self, horizon: int) -> Self:
        """Keep the first horizons."""
        correlation = self.correlation[:horizon, :horizon]
        return replace(self, quantiles=self.quantiles[:, :horizon], correlation=correlation)

    def take(self, rows: slice | np.ndarray) -> Self:
        """Select areas."""
        return replace(self, quantiles=self.quantiles[rows])


def forecast(history: History, horizon: int, fit: regression.Coefficients) -> Course:
    """The course of each area that has two years of counts."""
    x = predictors.build(history, np.arange(1, horizon + 1))
    if np.isnan(x.profile).all():
        raise Skip("No area has three years of counts.")
    cases = _saturate(np.expm1(regression.log_quantiles(x, fit)), history)
    autocorrelation, shared = _dependence(history, horizon)
    return Course(quantiles=cases, correlation=toeplitz(autocorrelation), shared=shared)


def _saturate(cases: np.ndarray, history: History) -> np.ndarray:
    """Bound a log-linear rise, which knows no limit, by the size of the population.

    The median stops at the area's record or at saturation, and the upper tail flattens above it.
    """
    worst_year = history.per_year * np.fmax.reduce(predictors.yearly_means(history), axis=1)
    assumed = np.fmax(worst_year / _WORST_YEAR_SHARE, _MIN_POPULATION)
    people = np.where(np.isfinite(history.population), history.population, assumed)
    limit = (_SATURATION * people / history.per_year)[:, None, None]
    record = np.fmax.reduce(history.counts.reshape(len(cases), -1), axis=1)[:, None, None]
    median = cases[..., MEDIAN, None]
    cases = cases / np.maximum(median / np.fmax(record, limit), 1)
    median = cases[..., MEDIAN, None]
    return np.minimum(cases, median) + limit * np.log1p(np.maximum(cases - median, 0) / limit)


def _dependence(history: History, lags: int) -> tuple[np.ndarray, float]:
    """The autocorrelation of past anomalies, and their mean correlation between areas."""
    profile = predictors.seasonal_profile(history)
    weights = predictors.area_weights(profile)
    anomalies = np.log1p(history.counts[:, :_DEPENDENCE_YEARS]) - profile[:, None]
    # Periods count by their usual level: a quiet one is mostly noise, and adds little to a total.
    series = np.nan_to_num(anomalies * np.sqrt(profile)[:, None])[:, ::-1].reshape(len(weights), -1)
    size = np.sqrt((series**2).sum(axis=1, keepdims=True))
    series /= np.maximum(size, 1e-9)

    # A periodogram's transform is positive semi-definite, as a correlation matrix must be.
    power = weights @ np.abs(np.fft.rfft(series, 2 * (series.shape[1] + lags))) ** 2
    years = series.shape[1] / history.per_year
    prior = np.exp(-np.arange(lags) / (_PRIOR_DECAY_YEARS * history.per_year))
    covariance = years * np.fft.irfft(power)[:lags] + _PRIOR_YEARS * prior

    weights = weights * (size[:, 0] > 1e-9)
    own = weights @ weights
    between = (((weights @ series) ** 2).sum() - own) / max(weights.sum() ** 2 - own, 1e-9)
    return covariance / covariance[0], float(np.clip(between, 0, 1))
