"""The operational form's predictors. Each reads only the periods up to its own origin."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from arbowatch.arrays import forward_fill
from arbowatch_lstm_catboost.panel import Panel, Running, chained

Feature = tuple[str, str, np.ndarray]
"""A driver, a name within it, and a value (or a window of values) for each example."""

QUICK_DRIVERS = ("recent_trend", "recent_level", "region_trend", "neighbours", "season")
"""The drivers that move from one period to the next and do not single out an area or a year."""

_DRIVER_WORDS = {
    "temperature": ("temp",),
    "rain": ("precip", "rain", "drought"),
    "humidity": ("humid", "dew"),
    "wind": ("wind",),
    "vegetation": ("ndvi", "forest"),
    "area": ("altitude", "elevation"),
}


def driver_of(covariate: str) -> str:
    """The driver that a covariate counts towards."""
    name = covariate.lower()
    found = (driver for driver, words in _DRIVER_WORDS.items() if any(w in name for w in words))
    return next(found, "other")


class Features:
    """Predictors for any pairs of an area and an origin, both given as positions."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.weekly = panel.per_year > 12
        self.year = panel.per_year
        counts = panel.counts
        self.filled = forward_fill(counts, 3 if self.weekly else 1)
        self.logs = np.log1p(self.filled)
        self.counts = Running(self.filled)
        self.mean_logs = Running(self.logs)
        everyone = sparse.csr_array(np.ones((1, len(counts))))
        self.total = Running(chained(counts, everyone))
        # Square roots keep the largest city from dominating the watch's index.
        self.broad = Running(2 * chained(np.sqrt(counts), everyone))
        self.near = Running(chained(counts, panel.neighbours))
        bends = np.abs(np.diff(self.logs, n=2, axis=1, prepend=np.full((len(counts), 2), np.nan)))
        self.bends = Running(bends)

    def anchor(self, area: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """The level that changes are measured from: log(1 + cases), smoothed where it is noisy."""
        last, recent = self.filled[area, origin], self.counts.mean(area, origin, 3)
        trust = (recent + 5) / (recent + 20) if self.weekly else 1.0
        return np.log1p(trust * last + (1 - trust) * recent)

    def table(self, area: np.ndarray, origin: np.ndarray) -> Iterator[Feature]:
        """The predictors with one value an example."""
        quick = [*self._own(area, origin), *self._others(area, origin), *self._season(area, origin)]
        yield from quick
        yield from self._products(area, origin, {f"{d}/{name}": v for d, name, v in quick})
        yield from self._history(area, origin)
        yield from self._environment(area, origin)

    def windows(self, area: np.ndarray, origin: np.ndarray, length: int) -> Iterator[Feature]:
        """The series that the LSTM reads: the last `length` periods, relative to the origin."""
        periods = origin[:, None] + np.arange(1 - length, 1)
        rows = area[:, None]
        own = self.mean_logs.mean(rows, periods)
        yield "recent_trend", "own", own - self.anchor(area, origin)[:, None]
        yield "recent_level", "noise", np.exp(-own / 2)
        for driver, name, index, series in (
            ("region_trend", "broad", self.broad, 0),
            ("neighbours", "near", self.near, rows),
        ):
            values = index.mean(series, periods)
            yield driver, name, values - values[:, -1:]

    def _level(self, area: np.ndarray, last: np.ndarray, span: int) -> np.ndarray:
        return np.log1p(self.counts.mean(area, last, span))

    def _smoothness(self, area: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """From 0 to 1. A smooth series carries its trend on; a rough one falls back to its mean."""
        return 0.3 / (0.3 + np.nan_to_num(self.bends.mean(area, origin, 8)))

    def _own(self, area: np.ndarray, origin: np.ndarray) -> Iterator[Feature]:
        anchor = self.anchor(area, origin)
        yield "recent_level", "level", anchor
        incidence = anchor - np.log(self.panel.population[area, origin])
        yield "recent_level", "incidence", incidence
        # An epidemic runs out of people to infect, which only a high incidence shows.
        yield "recent_level", "root_incidence", np.exp(incidence / 2)
        yield "recent_level", "high_incidence", np.maximum(incidence + np.log(35 * self.year), 0)
        for span in (6, 13, 26) if self.weekly else (3, 6):
            past = self._level(area[:, None], origin[:, None] - np.arange(span), 1 + self.weekly)
            yield "recent_level", f"peak{span}", np.tanh((anchor - np.fmax.reduce(past, 1)) / 2)
        trends = {f"lag{lag}": anchor - self._level(area, origin - lag, 1) for lag in range(4)}
        for span in (2, 3, 4, 8) if self.weekly else (2, 3):
            now, before = (self._level(area, origin - lag, span) for lag in (0, span))
            trends[f"growth{span}"] = now - before
        for span in (4, 8):
            trends[f"above{span}"] = anchor - self._level(area, origin, span)
        smooth = self._smoothness(area, origin)
        trends |= {f"smooth_{name}": trends[name] * smooth for name in ("lag1", "lag2", "growth2")}
        trends["rough_above4"] = trends["above4"] * (1 - smooth)
        for name, change in trends.items():
            # A leap is more often a batch of reports than a trend, so it counts for less.
            yield "recent_trend", name, np.tanh(change / (1 if self.weekly else 2))
        for span in (self.year // 2, self.year, 4 * self.year):
            yield "recent_level", f"above{span}", anchor - self.mean_logs.mean(area, origin, span)
        for span in (6, self.year):
            yield "area", f"roughness{span}", self.bends.mean(area, origin, span)

    def _others(self, area: np.ndarray, origin: np.ndarray) -> Iterator[Feature]:
        for driver, name, index, series in (
            ("region_trend", "total", self.total, 0),
            ("region_trend", "broad", self.broad, 0),
            ("neighbours", "near", self.near, area),
        ):
            for span in (1, 2, 4) if self.weekly else (1, 2):
                growth = index.mean(series, origin, span) - index.mean(series, origin - span, span)
                yield driver, f"{name}{span}", growth

    def _season(self, area: np.ndarray, origin: np.ndarray) -> Iterator[Feature]:
        angle = 2 * np.pi * self.panel.phase[origin]
        for turns in (1, 2):
            yield "season", f"sin{turns}", np.sin(turns * angle)
            yield "season", f"cos{turns}", np.cos(turns * angle)
        # The same time of year in each of the last ten years, and what came after it.
        period = 365.25 / 7 if self.weekly else 12
        then = origin[:, None] - np.round(period * np.arange(1, 11)).astype(int)
        span = 3 if self.weekly else 1
        then += span // 2
        for name, index, series in (
            ("own", self.mean_logs, area[:, None]),
            ("broad", self.broad, 0),
        ):
            start = index.mean(series, then, span)
            for ahead in (-3, 2, 4, 8) if self.weekly else (-1, 1, 2, 3):
                changes = index.mean(series, then + ahead, span) - start
                years = (~np.isnan(changes)).sum(axis=1)
                yield "season", f"{name}{ahead}", np.nansum(changes, axis=1) / (years + 1)

    def _products(
        self, area: np.ndarray, origin: np.ndarray, known: dict[str, np.ndarray]
    ) -> Iterator[Feature]:
        """Interaction terms for the ridge regression. Each counts towards its first factor."""
        usual = "season/broad4" if self.weekly else "season/broad2"
        height = np.tanh(known[f"recent_level/above{4 * self.year}"] / 2)
        for name in ("season/sin1", "season/cos1", usual):
            yield "season", f"{name}*height", known[name] * height
            yield "recent_trend", f"growth*{name}", known["recent_trend/growth3"] * known[name]
        smooth = self._smoothness(area, origin)
        for name in (
            *(f"recent_trend/growth{span}" for span in ((3, 4) if self.weekly else (3,))),
            "recent_trend/above8",
            f"recent_level/above{self.year // 2}",
            "region_trend/broad2",
            usual,
        ):
            yield name.partition("/")[0], f"{name}*smooth", known[name] * smooth

    def _history(self, area: np.ndarray, origin: np.ndarray) -> Iterator[Feature]:
        people = np.log(self.panel.population[area, origin])
        half = self.year // 2
        season, past = self._level(area, origin, half), self._level(area, origin - half, 6 * half)
        yield "past_seasons", "season", season - people
        yield "past_seasons", "root_season", np.exp((season - people) / 2)
        yield "past_seasons", "past", past - people
        yield "past_seasons", "season_over_past", season - past
        yield "area", "population", people

    def _environment(self, area: np.ndarray, origin: np.ndarray) -> Iterator[Feature]:
        span = 4 if self.weekly else 1
        for name, values in self.panel.covariates.items():
            series = Running(values)
            now = series.mean(area, origin, span)
            yield driver_of(name), f"{name}:level", now
            yield driver_of(name), f"{name}:year", now - series.mean(area, origin, self.year)
            yield driver_of(name), f"{name}:change", now - series.mean(area, origin - span, span)
        yield "enso", "enso", self.panel.enso[origin]
        for name, values in self.panel.traits.items():
            yield "area", f"{name}:trait", values[area]
