"""From a fitted model's draws to counts, forecasts and the outlook for the peak season."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from arbowatch import Skip, Task
from arbowatch.quantiles import LEVELS
from arbowatch_glm.options import GlmOptions
from arbowatch_glm.panel import MONTHS, Panel, first_day, months_of
from arbowatch_glm.scenarios import BASES, Scenarios
from arbowatch_glm.terms import Term

_MIN_SEASONS = 3
# A past season with a small gap, such as a missing week 53, is scaled up rather than lost.
_MIN_COUNTED = 0.8


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """Draws, along each last axis, of log μ = level + cycle + the slopes times the climate.

    Attributes:
        cycle: Zones × calendar months; `zone` gives each area's.
        levels: Areas × quarters from the month `first`, the offset included. The last one holds on.
        theta: Infinite for Poisson counts.
    """

    slopes: np.ndarray
    cycle: np.ndarray
    zone: np.ndarray
    levels: np.ndarray
    first: int
    theta: np.ndarray


class Predictive:
    """The posterior predictive distribution. A month's rates are the same whenever asked for."""

    def __init__(
        self,
        panel: Panel,
        terms: list[Term],
        fitted: Fitted,
        climate_forecast: pl.DataFrame | None,
        options: GlmOptions,
    ) -> None:
        self.panel, self.terms, self.fitted, self.options = panel, terms, fitted, options
        self.scenarios = Scenarios.of(panel, terms, climate_forecast, len(fitted.theta))
        self.population = np.fmax.reduce(panel.population[:, -2:], axis=1)

    def rates(self, month: int) -> tuple[np.ndarray, np.ndarray]:
        """Areas × draws of the Poisson mean in an average month, and areas × `BASES` used."""
        fitted = self.fitted
        quarter = min((month - fitted.first) // 3, fitted.levels.shape[1] - 1)
        eta = fitted.levels[:, quarter] + fitted.cycle[fitted.zone, month % 12]
        used = np.zeros((len(eta), len(BASES)), dtype=bool)
        for term, slope in zip(self.terms, fitted.slopes, strict=True):
            values, basis = self.scenarios.values(term.covariate, month - term.lag)
            eta += slope * values
            used[np.arange(len(eta)), basis] = True
        rate = np.exp(np.minimum(eta, 25.0))
        if np.isfinite(fitted.theta).all():
            rng = np.random.default_rng([self.options.seed, 2, month])
            rate *= rng.standard_gamma(fitted.theta, rate.shape) / fitted.theta
        # A log-normal tail knows no bound, but a quarter cannot have more cases than people.
        return np.fmin(rate, self.population[:, None] / 3), used

    def totals(self, months: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Areas × draws of the cases in `months`, what is counted taken as it is; `BASES` used."""
        panel = self.panel
        left = (1 - panel.window(panel.counted, months, 0.0)) * panel.lengths(months)
        mean = np.zeros((len(panel.areas), len(self.fitted.theta)))
        used = np.zeros((len(panel.areas), len(BASES)), dtype=bool)
        for column in np.flatnonzero(left.any(axis=0)):
            rate, basis = self.rates(months[column])
            mean += rate * left[:, [column]]
            used |= basis & (left[:, [column]] > 0)
        known = np.nansum(panel.window(panel.cases, months), axis=1)
        return known[:, None] + np.random.default_rng([self.options.seed, 1]).poisson(mean), used

    def outlook(self) -> pl.DataFrame:
        """The outlooks table, without the areas that have no threshold."""
        panel, months = self.panel, self.panel.peak_season()
        totals, used = self.totals(months)
        threshold = thresholds(panel, months, self.options)
        low, median, high = np.quantile(totals, [0.05, 0.5, 0.95], axis=1)
        probability = (totals > threshold[:, None]).mean(axis=1)
        season = panel.calendar.with_step("month").season_of(first_day(months[-1]))
        table = pl.DataFrame(
            {
                "area": panel.areas,
                "season": season,
                "event": "peak_season_total",
                "threshold": threshold,
                "probability": probability,
                "alert": probability >= self.options.alert_level,
                "climate_basis": ["+".join(np.compress(row, BASES)) or None for row in used],
                "median": median,
                "low": low,
                "high": high,
                "peak_start": first_day(months[0]),
                "peak_end": MONTHS.last_day(first_day(months[-1])),
            },
            schema_overrides={"climate_basis": pl.String},
        ).filter(np.isfinite(threshold))
        if table.is_empty():
            raise Skip(
                "No area has a threshold: it takes {needed} earlier peak seasons, or a population.",
                needed=_MIN_SEASONS,
            )
        return table

    def forecasts(self, task: Task) -> pl.DataFrame:
        """The forecasts table. The weeks of a month share its rate equally."""
        values = np.full((len(task.data.area_ids), task.horizon, len(LEVELS)), np.nan)
        rows = np.isin(task.data.area_ids, self.panel.areas)
        months = np.array(months_of(task.targets, task.data.calendar))
        rng = np.random.default_rng([self.options.seed, 3])
        for month in np.unique(months):
            counts = rng.poisson(self.rates(month)[0] * 12 / task.data.calendar.per_year)
            quantiles = np.quantile(np.sort(counts, axis=1), LEVELS, axis=1).T
            values[np.ix_(rows, months == month)] = quantiles[:, None]
        return task.forecasts(values)


def season_total(panel: Panel, months: np.ndarray) -> np.ndarray:
    """Each area's cases in `months`; NaN if too little of them is counted."""
    lengths = panel.lengths(months)
    share = panel.window(panel.counted, months, 0.0) @ lengths / lengths.sum()
    total = np.nansum(panel.window(panel.cases, months), axis=1)
    return total / np.where(share >= _MIN_COUNTED, share.round(9), np.nan)


def earlier_totals(panel: Panel, months: np.ndarray) -> np.ndarray:
    """Areas × earlier years of `season_total`."""
    years = range(1, max((months[0] - panel.first) // 12, 1) + 1)
    return np.column_stack([season_total(panel, months - 12 * back) for back in years])


def thresholds(panel: Panel, months: np.ndarray, options: GlmOptions) -> np.ndarray:
    """Each area's epidemic threshold in cases; NaN where it cannot be set."""
    if options.threshold_incidence is not None:
        people = np.fmax.reduce(panel.population[:, -2:], axis=1)
        return np.maximum(people * options.threshold_incidence / 1e5, options.threshold_floor)
    earlier = earlier_totals(panel, months)
    enough = np.isfinite(earlier).sum(axis=1) >= _MIN_SEASONS
    threshold = np.full(len(earlier), np.nan)
    spread = np.nanstd(earlier[enough], axis=1, ddof=1)
    threshold[enough] = np.nanmean(earlier[enough], axis=1) + options.threshold_deviations * spread
    return np.maximum(threshold, options.threshold_floor)
