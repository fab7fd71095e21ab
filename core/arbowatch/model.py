"""The model contract: a plugin's declarations, its inputs and its outputs."""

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
from arbowatch.labels import Labels
from arbowatch.messages import Message
from arbowatch.periods import Step
from arbowatch.settings.base import StrictModel
from arbowatch.snapshot import Snapshot
from arbowatch.tables import MODEL_OUTPUTS, PRIMARY_OUTPUTS

State = dict[str, Any]
"""A fitted model: Polars frames, NumPy arrays, bytes and JSON values, by name. Never pickled."""

Output = Literal[
    "forecasts",
    "outlooks",
    "epidemics",
    "drivers",
    "season_totals",
    "season_peaks",
    "effects",
    "past_totals",
    "past_peaks",
    "past_outlooks",
]
RefitFrequency = Literal["period", "month", "quarter", "year", "season"]

if not TYPE_CHECKING:
    __getattr__ = moved_names(__name__)


class Options(StrictModel):
    """Base of a model's settings: ``[models.NAME]`` in ``arbowatch.toml``, or ``--option``."""

    # A plugin may use infinity for "no limit".
    model_config = ConfigDict(allow_inf_nan=True)


@dataclass(frozen=True, kw_only=True)
class Needs:
    """A model's data requirements. Core skips it with a reason when one is not met.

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
    """The inputs of one fit or prediction.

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
    """A model's outputs. Core adds the `model` column and checks each table.

    `arbowatch.tables.MODEL_OUTPUTS` has the tables' schemas. The ``past_`` tables are hindcasts of
    earlier seasons, which core scores to give the model its record.

    Attributes:
        extras: Further tables by name, stored with the week and written by ``--extras``. They are
            not checked, and never take the place of a declared table.
        notes: What a reader should know, such as the areas that were left out and why.
    """

    forecasts: pl.DataFrame | None = None
    outlooks: pl.DataFrame | None = None
    epidemics: pl.DataFrame | None = None
    drivers: pl.DataFrame | None = None
    season_totals: pl.DataFrame | None = None
    season_peaks: pl.DataFrame | None = None
    effects: pl.DataFrame | None = None
    past_totals: pl.DataFrame | None = None
    past_peaks: pl.DataFrame | None = None
    past_outlooks: pl.DataFrame | None = None
    extras: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    notes: tuple[Message, ...] = ()

    def tables(self) -> dict[str, pl.DataFrame]:
        """Every table by name. An extra with the name of a primary output gets ``extra_`` first.

        One with the name of a seasonal table is the model's own form of it, and keeps the name.
        """
        declared = {name: getattr(self, name) for name in MODEL_OUTPUTS}
        return {name: table for name, table in declared.items() if table is not None} | {
            f"extra_{name}" if name in PRIMARY_OUTPUTS else name: table
            for name, table in self.extras.items()
        }


class Model(ABC):
    """Subclass this, and register the class with the ``register_models`` hook.

    Import heavy libraries inside `fit` and `predict`, and raise `Skip` to decline with a reason.

    Attributes:
        gives: The tables of `Prediction` that it may fill.
        labels: The words in which reports show the codes in its tables.
        refit: How often `fit` runs; None if nothing is fitted.
        version: Raise it when the meaning of the state changes; stored fits are then discarded.
        weekly: Whether the weekly run includes the model unless the settings say otherwise.
        prior_weight: Its weight in the ensemble before it has a record; 0 keeps it out.
        quick: Whether it fits within seconds and predicts in well under one. Such models and the
            baselines make a new watch's hindcast.
        pretrained: Whether it learnt from other places. The ensemble then uses it alone for an area
            with too short a history for the other members.
        weather_weeks: How many of the latest weeks of `Snapshot.climate` `predict` reads; None for
            all. The weekly run loads no more, except for `fit`. With 0, `fit` reads none either.
        baseline: Whether other models are scored against it.
        preferred_for: The outputs for which it wins a tie of records. The first such model
            is also the default of ``scan`` (epidemics) and of ``outlook`` (outlooks).
        explainer: For a model of epidemics, the name and options of the model that tells the
            atlas what moves their peaks, in the extras `peak_drivers` and `skill`.
    """

    name: ClassVar[str]
    description: ClassVar[str] = ""
    needs: ClassVar[Needs] = Needs()
    gives: ClassVar[tuple[Output, ...]] = ("forecasts",)
    refit: ClassVar[RefitFrequency | None] = None
    version: ClassVar[int] = 1
    weekly: ClassVar[bool] = True
    prior_weight: ClassVar[float] = 1.0
    quick: ClassVar[bool] = False
    pretrained: ClassVar[bool] = False
    weather_weeks: ClassVar[int | None] = None
    baseline: ClassVar[bool] = False
    labels: ClassVar[Labels] = Labels()
    preferred_for: ClassVar[tuple[Output, ...]] = ()
    explainer: ClassVar[tuple[str, Mapping[str, Any]] | None] = None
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
        """Fit to `task.data`. `previous` is the last fit, for a warm start."""
        return {}

    @abstractmethod
    def predict(self, task: Task, state: State) -> Prediction:
        """Predict from `task.data`, which may be later than the fit and have new areas."""
