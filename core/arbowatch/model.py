"""What a model plugin declares, is given and gives back."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import polars as pl
from pydantic import ConfigDict

from arbowatch import quantiles
from arbowatch._moved import moved_names
from arbowatch.messages import Message
from arbowatch.periods import Step
from arbowatch.settings.base import StrictModel
from arbowatch.snapshot import Snapshot

State = dict[str, Any]
"""A fitted model: Polars frames, NumPy arrays, bytes and JSON values, by name. Never pickled."""

Output = Literal["forecasts", "outlooks", "epidemics", "drivers"]
RefitFrequency = Literal["period", "month", "quarter", "year", "season"]

if not TYPE_CHECKING:
    __getattr__ = moved_names(__name__)


class Options(StrictModel):
    """Base of a model's settings: ``[models.NAME]`` in ``arbowatch.toml``, or ``--option``."""

    # A plugin may use infinity for "no limit".
    model_config = ConfigDict(allow_inf_nan=True)


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What must be there for a model to run; core skips it with a reason otherwise.

    Attributes:
        years: The shortest history, in years.
        covariates: Columns of the cases table, such as ``temp_mean`` or ``population``.
    """

    steps: tuple[Step, ...] = ("week", "month")
    years: float = 0.0
    covariates: tuple[str, ...] = ()
    enso: bool = False


@dataclass(frozen=True, kw_only=True)
class Task:
    """What a model is asked.

    Attributes:
        data: The inputs, cut at the as-of period. Its latest `cases` are corrected for late
            reports, so they may be fractional; `cases_reported` holds them as they came. Core
            widens forecasts for that correction's uncertainty afterwards.
        horizon: The number of periods to forecast.
        nowcast: The quantiles of the corrected counts, for a model that wants them.
        forecasts_only: Whether the other outputs may be left out, as in a backtest.
    """

    data: Snapshot
    horizon: int = 4
    nowcast: pl.DataFrame | None = None
    forecasts_only: bool = False

    @property
    def targets(self) -> list[date]:
        """The periods to forecast."""
        return [self.data.calendar.shift(self.data.as_of, h + 1) for h in range(self.horizon)]

    def forecasts(self, values: np.ndarray) -> pl.DataFrame:
        """The forecasts table from an array of areas × horizons × `QUANTILE_LEVELS`.

        Fill an area with NaN to leave it out; the array may stop short of `horizon`.
        """
        targets = self.targets[: values.shape[1]]
        return quantiles.to_table(self.data.area_ids, targets, values).with_columns(
            horizon=quantiles.position(pl.col("period_start"), targets) + 1
        )


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """A model's answer. Core adds the `model` column and checks each table.

    Attributes:
        extras: Further tables by name, stored with the week and written by ``--extras``.
        notes: What a reader should know, such as the areas that were left out and why.
    """

    forecasts: pl.DataFrame | None = None
    outlooks: pl.DataFrame | None = None
    epidemics: pl.DataFrame | None = None
    drivers: pl.DataFrame | None = None
    extras: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    notes: tuple[Message, ...] = ()


class Model(ABC):
    """Subclass this, and register the class with the ``register_models`` hook.

    Import heavy libraries inside `fit` and `predict`, and raise `Skip` to decline with a reason.

    Attributes:
        refit: `fit` runs once in each such stretch of the calendar; None if nothing is fitted.
        version: Raise it when the meaning of the state changes; stored fits are then set aside.
        weekly: Whether the weekly run includes the model unless the settings say otherwise.
        prior_weight: Its weight in the ensemble before it has a record; 0 keeps it out.
        baseline: Whether other models are scored against it.
    """

    name: ClassVar[str]
    description: ClassVar[str] = ""
    needs: ClassVar[Needs] = Needs()
    gives: ClassVar[tuple[Output, ...]] = ("forecasts",)
    refit: ClassVar[RefitFrequency | None] = None
    version: ClassVar[int] = 1
    weekly: ClassVar[bool] = True
    prior_weight: ClassVar[float] = 1.0
    baseline: ClassVar[bool] = False
    options_type: ClassVar[type[Options]] = Options

    def __init__(self, **options: Any) -> None:
        self.options: Any = self.options_type(**options)

    def weight(self, horizon: int, step: Step) -> float:
        """`prior_weight` at one horizon; override it where skill depends on the horizon."""
        return self.prior_weight

    def members(self) -> tuple["Model", ...]:
        """Models whose fits this one shares. Its state is then theirs by name, with no `fit`."""
        return ()

    def fit(self, task: Task, previous: State | None) -> State:
        """Learn from `task.data`. `previous` is the last fit, for work that can be kept."""
        return {}

    @abstractmethod
    def predict(self, task: Task, state: State) -> Prediction:
        """Answer from `task.data`, which may be later than the fit and have new areas."""
