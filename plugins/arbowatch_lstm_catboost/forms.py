"""The two ways to pose the problem to a learner: the operational form and the paper's."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from arbowatch.arrays import forward_fill
from arbowatch_lstm_catboost.features import Feature, Features, driver_of

WINDOW = 7


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """What a learner sees of some examples. It holds no NaN, and 0 is a predictor's mean.

    Attributes:
        table: Examples × predictors.
        windows: Examples × periods × series.
        identity: The area's number from 1, where the form uses it; otherwise 0.
        areas: The highest such number.
        noise: From 0 to 1, how far chance in small counts blurs the latest values.
    """

    table: np.ndarray
    table_drivers: list[str]
    windows: np.ndarray
    window_drivers: list[str]
    identity: np.ndarray
    areas: int
    noise: np.ndarray

    @property
    def drivers(self) -> list[str]:
        """The drivers, in the order of a learner's contributions."""
        return sorted({"area", *self.table_drivers, *self.window_drivers})

    def take(self, rows: np.ndarray) -> Self:
        """Some of the examples."""
        arrays = ("table", "windows", "identity", "noise")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})

    def masked(self, kept: np.ndarray) -> Self:
        """The examples with a driver at its mean wherever `kept`, examples × `drivers`, is off."""
        drivers = self.drivers
        return replace(
            self,
            table=self.table * kept[:, [drivers.index(d) for d in self.table_drivers]],
            windows=self.windows * kept[:, None, [drivers.index(d) for d in self.window_drivers]],
            identity=self.identity * kept[:, drivers.index("area")],
        )

    def with_only(self, present: np.ndarray) -> Self:
        """All the examples once for each row of `present`, sets × `drivers`, and masked by it."""
        size = len(self.table)
        return self.take(np.tile(np.arange(size), len(present))).masked(
            present.repeat(size, axis=0)
        )


class Form(ABC):
    """Turns pairs of an area and an origin into inputs and targets, and outputs back into cases.

    `learnt` holds the form's constants as JSON values. It is filled by the first use, which is the
    fit, and passed in again for predictions.
    """

    def __init__(self, features: Features, horizons: np.ndarray, learnt: dict[str, Any]) -> None:
        self.features, self.horizons, self.learnt = features, horizons, learnt

    @abstractmethod
    def inputs(self, area: np.ndarray, origin: np.ndarray) -> Inputs:
        """The predictors."""

    @abstractmethod
    def encode(self, area: np.ndarray, origin: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """The targets for log(1 + cases), examples × horizons."""

    @abstractmethod
    def decode(self, area: np.ndarray, origin: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """The inverse of `encode`."""

    def importance(self, area: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """The weight of each example in the loss."""
        return np.ones(len(area))

    def knows(self) -> np.ndarray:
        """Which areas the fit applies to."""
        return np.ones(len(self.features.logs), dtype=bool)

    def _stack(
        self, key: str, found: Iterable[Feature], shape: tuple[int, ...], *, standardise: bool
    ) -> tuple[np.ndarray, list[str]]:
        """The fit's predictors side by side and centred; a missing value takes the mean."""
        columns = {f"{driver}/{name}": values for driver, name, values in found}
        if key not in self.learnt:
            known = {name: values[np.isfinite(values)] for name, values in columns.items()}
            self.learnt[key] = [
                [name, float(values.mean()), float(values.std()) if standardise else 1.0]
                for name, values in known.items()
                if len(values) >= 0.1 * np.prod(shape) and values.std() > 1e-9
            ]
        stacked = np.zeros((*shape, len(self.learnt[key])), dtype=np.float32)
        for place, (name, mean, deviation) in enumerate(self.learnt[key]):
            stacked[..., place] = (columns.get(name, np.nan) - mean) / deviation
        drivers = [name.partition("/")[0] for name, _, _ in self.learnt[key]]
        return np.clip(np.nan_to_num(stacked), -5, 5), drivers


class Operational(Form):
    """The change in log(1 + cases) at several horizons, from predictors that suit any area."""

    def inputs(self, area: np.ndarray, origin: np.ndarray) -> Inputs:
        features, size = self.features, len(area)
        table = self._stack("table", features.table(area, origin), (size,), standardise=True)
        series = features.windows(area, origin, WINDOW)
        windows = self._stack("windows", series, (size, WINDOW), standardise=True)
        return Inputs(
            table=table[0],
            table_drivers=table[1],
            windows=windows[0],
            window_drivers=windows[1],
            identity=np.zeros(size, dtype=np.int32),
            areas=0,
            noise=15 / (15 + np.exp(features.anchor(area, origin))),
        )

    def encode(self, area: np.ndarray, origin: np.ndarray, logs: np.ndarray) -> np.ndarray:
        return (logs - self.features.anchor(area, origin)[:, None]) / self._unit

    def decode(self, area: np.ndarray, origin: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        return self.features.anchor(area, origin)[:, None] + outputs * self._unit

    def importance(self, area: np.ndarray, origin: np.ndarray) -> np.ndarray:
        # An error in logs costs in proportion to the count, but weights that steep would leave a
        # few epidemics of one city to decide the fit.
        return np.exp(self.features.anchor(area, origin) * 0.35)

    @property
    def _unit(self) -> np.ndarray:
        # Changes grow with the horizon. Dividing by more than that lets the near ones lead the fit.
        return 0.4 * self.horizons**0.6 * np.maximum(self.horizons / 4, 1) ** 0.7


class Paper(Form):
    """Incidence scaled from 0 to 1 in each area, from windows of it and of the covariates."""

    def __init__(
        self, features: Features, horizons: np.ndarray, learnt: dict[str, Any], ids: list[str]
    ) -> None:
        super().__init__(features, horizons, learnt)
        panel = features.panel
        numbers = {area: i + 1 for i, area in enumerate(learnt.setdefault("areas", ids))}
        self._identity = np.array([numbers.get(area, 0) for area in ids], dtype=np.int32)
        # An area that had no population at the fit stays in cases, which scale to the same range.
        counted = learnt.setdefault("counted", (~np.isnan(panel.population[:, -1])).tolist())
        self._counted = np.array(counted)[self._identity - 1]
        self._people = np.where(self._counted[:, None], panel.population / 1e5, 1.0)
        self._series = {"": features.filled / self._people} | {
            name: forward_fill(values, WINDOW) for name, values in panel.covariates.items()
        }
        if "ranges" not in learnt:
            learnt["ranges"] = {name: _ranges(values) for name, values in self._series.items()}
        self._ranges = {
            name: np.array(ranges)[:, self._identity - 1, None]
            for name, ranges in learnt["ranges"].items()
        }

    def knows(self) -> np.ndarray:
        return (self._identity > 0) & ~np.isnan(self._people[:, -1])

    def inputs(self, area: np.ndarray, origin: np.ndarray) -> Inputs:
        periods = np.maximum(origin[:, None] + np.arange(1 - WINDOW, 1), 0)
        series = [
            (
                driver_of(name) if name else "recent_level",
                name,
                (self._series[name][area[:, None], periods] - low[area]) / span[area],
            )
            for name, (low, span) in self._ranges.items()
        ]
        traits = [("area", name, v[area]) for name, v in self.features.panel.traits.items()]
        table = self._stack("table", traits, area.shape, standardise=True)
        windows = self._stack("windows", series, periods.shape, standardise=False)
        return Inputs(
            table=table[0],
            table_drivers=table[1],
            windows=windows[0],
            window_drivers=windows[1],
            identity=self._identity[area],
            areas=len(self.learnt["areas"]),
            noise=np.zeros(len(area)),
        )

    def encode(self, area: np.ndarray, origin: np.ndarray, logs: np.ndarray) -> np.ndarray:
        low, span = self._ranges[""][:, area]
        return (np.expm1(logs) / self._people[area, origin, None] - low) / span

    def decode(self, area: np.ndarray, origin: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        low, span = self._ranges[""][:, area]
        return np.log1p(np.maximum(low + span * outputs, 0) * self._people[area, origin, None])


def _ranges(values: np.ndarray) -> list[list[float]]:
    """Each area's minimum and range; over all areas for a series, like altitude, that has none."""
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    if not (high > low).any():
        low[:], high[:] = np.fmin.reduce(low), np.fmax.reduce(high)
    return [np.nan_to_num(low).tolist(), np.where(high > low, high - low, 1.0).tolist()]
