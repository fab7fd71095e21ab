"""The `pretrained` model."""

from pathlib import Path

import numpy as np
import polars as pl
from pydantic import DirectoryPath

from arbowatch import (
    InputError,
    Labels,
    Model,
    Options,
    Prediction,
    Skip,
    State,
    Task,
    translatable,
)
from arbowatch.arrays import interpolation_weights, last_where
from arbowatch.periods import Step
from arbowatch.quantiles import NORMAL_SCORES, at_least_poisson
from arbowatch_pretrained.drivers import shapley_values
from arbowatch_pretrained.examples import Examples
from arbowatch_pretrained.features import HORIZONS, Features, Panel
from arbowatch_pretrained.network import KNOT_SCORES, Network

SHIPPED = Path(__file__).parent / "parameters"

_MEMBER_UP_TO = {"week": 12, "month": 6}
# Fine-tuning reads at most this many areas, and this many pairs of an area and an origin.
_MAX_AREAS, _MAX_PAIRS = 400, 60_000
_HALF_LIFE_YEARS = 6
# With a smaller effective sample size the learning rate falls, so that a lone city or a short
# file stays close to the pretrained network.
_AMPLE_EXAMPLES = 3000
_FULL_RATE = 5e-4
_LABELS = Labels(
    terms={
        "recent_trend": translatable("the recent trend"),
        "past_seasons": translatable("the size of past seasons"),
        "region_trend": translatable("the trend across the region"),
        "season": translatable("the time of year"),
    }
)


class PretrainedOptions(Options):
    """``[models.pretrained]``.

    Attributes:
        fine_tune: Whether to adapt the network to the watch's own history.
        parameters: A folder written by ``benchmarks/pretrain.py``, in place of the shipped one.
    """

    fine_tune: bool = True
    parameters: DirectoryPath | None = None


class Pretrained(Model):
    """A global quantile network (Montero-Manso and Hyndman 2021) that needs no local history.

    It was trained on other places' epidemics, and is fine-tuned on the watch's once a quarter.
    """

    name = "pretrained"
    description = "A small network pretrained on many countries, and fine-tuned on the watch"
    gives = ("forecasts", "drivers")
    refit = "quarter"
    prior_weight = 3.0
    quick = True
    pretrained = True
    labels = _LABELS
    weather_weeks = 0
    options_type = PretrainedOptions
    options: PretrainedOptions

    def weight(self, horizon: int, step: Step) -> float:
        return self.prior_weight if horizon <= _MEMBER_UP_TO[step] else 0.0

    def fit(self, task: Task, previous: State | None) -> State:
        network = self._load(task.data.calendar.step)
        if not self.options.fine_tune:
            return dict(network.parameters)
        rng = np.random.default_rng(0)
        panel = _training_panel(task, rng)
        examples = Examples.draw(
            panel,
            rng,
            count=20_000,
            origins=_MAX_PAIRS // len(panel.counts),
            half_life_years=_HALF_LIFE_YEARS,
        )
        if examples is not None:
            rate = _FULL_RATE * min(examples.effective_size / _AMPLE_EXAMPLES, 1) ** 0.75
            network = network.trained(
                examples.inputs,
                examples.changes,
                rng,
                steps=100,
                rate=rate,
                decay=20,
                prior=network.parameters,
            )
        return dict(network.parameters)

    def predict(self, task: Task, state: State) -> Prediction:
        """Forecast each area from its last count, however many periods back that is."""
        panel = Panel.of(task.data)
        network = Network(state, HORIZONS[panel.step])
        newest = last_where(np.isfinite(panel.counts))[:, -1]
        age = panel.counts.shape[1] - 1 - newest
        areas = np.flatnonzero((newest >= 0) & (age < network.horizons[-1]))
        if not len(areas):
            raise Skip("No area has a recent count.")
        origins, column = np.unique(newest[areas], return_inverse=True)
        features = Features(panel, origins)
        groups = {name: values[areas, column] for name, values in features.by_driver().items()}

        steps = age[areas, None] + np.arange(1, min(task.horizon, network.horizons[-1]) + 1)
        to_steps = interpolation_weights(steps, network.horizons)
        changes = to_steps @ network.predict(np.hstack(list(groups.values())))
        logs = changes @ interpolation_weights(NORMAL_SCORES, KNOT_SCORES).T
        cases = np.expm1(logs + features.level[areas, column, None, None])
        # Counts are whole; without this no interval would hold a zero.
        cases[cases < 0.5] = 0.0
        reached = steps <= network.horizons[-1]
        values = np.full((len(newest), *cases.shape[1:]), np.nan)
        values[areas] = np.where(reached[..., None], at_least_poisson(cases), np.nan)
        if task.forecasts_only:
            return Prediction(forecasts=task.forecasts(values))

        row, horizon = np.nonzero(reached)
        keys = {"area": pl.Series(task.data.area_ids).gather(areas[row]), "horizon": horizon + 1}
        drivers = pl.concat(
            pl.DataFrame(keys).with_columns(
                driver=pl.lit(name), contribution=(to_steps @ shares[..., None])[row, horizon, 0]
            )
            for name, shares in shapley_values(network, groups, fixed="area").items()
        )
        return Prediction(forecasts=task.forecasts(values), drivers=drivers)

    def _load(self, step: Step) -> Network:
        file = (self.options.parameters or SHIPPED) / f"{step}.npz"
        try:
            return Network.load(file, HORIZONS[step])
        except (OSError, ValueError) as error:
            raise InputError(
                f"{file} is not a network's parameters ({error})",
                place="models.pretrained.parameters",
                remedy="Write the folder with benchmarks/pretrain.py, or leave the key out.",
            ) from error


def _training_panel(task: Task, rng: np.random.Generator) -> Panel:
    """The counts to fine-tune on: those that are final, in a sample of a large watch's areas."""
    panel = Panel.of(task.data)
    if task.data.has("cases_reported"):
        panel.counts[panel.counts != task.data.matrix("cases_reported")] = np.nan
    if len(panel.counts) <= _MAX_AREAS:
        return panel
    return panel.select(rng.choice(len(panel.counts), _MAX_AREAS, replace=False))
