"""Chooses the models, the ensemble's members and the baseline for the backtest of a watch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from arbowatch.configuration import Setup
from arbowatch.errors import InputError
from arbowatch.evaluation.backtest import Backtest, backtest
from arbowatch.model import Model
from arbowatch.pipeline.stages import default_members
from arbowatch.registry import ENSEMBLE, installed
from arbowatch.scoring.baseline import baseline_at
from arbowatch.snapshot import Snapshot


@dataclass(frozen=True)
class Selection:
    """The models that were named for a watch's backtest. `select_models` makes and checks one."""

    setup: Setup
    wanted: Sequence[str]
    members: Sequence[str]
    baseline: str | None
    models: Mapping[str, Model]

    def backtest(
        self,
        data: Snapshot,
        origins: Sequence[date],
        horizon: int | None = None,
        progress: Callable[[date], None] = lambda origin: None,
    ) -> Backtest:
        """Replay `origins`. What was not named is as in the watch's weekly run."""
        setup, calendar, members = self.setup, data.calendar, self.members
        horizon = horizon or setup.horizon(calendar)
        if ENSEMBLE in self.wanted and not members:
            members = default_members(setup.models, horizon, calendar)
        baselines = {
            name: setup.model(name) for name, m in installed().models.items() if m.baseline
        }
        baseline = self.baseline or baseline_at(baselines, 1, calendar.step)
        return backtest(
            data,
            {name: setup.model(name) for name in (*members, baseline) if name} | dict(self.models),
            self.wanted,
            origins,
            horizon=horizon,
            baseline=baseline,
            members=members,
            rules=setup.rules,
            nowcasting=setup.settings.nowcast,
            progress=progress,
            hindcast_weeks=setup.settings.operations.hindcast_weeks,
        )


def select_models(
    setup: Setup,
    wanted: Sequence[str] = (ENSEMBLE,),
    members: Sequence[str] = (),
    baseline: str | None = None,
    options: Mapping[str, object] | None = None,
) -> Selection:
    """Check the names before any data is read. `options` are those of a single wanted model."""
    if options and (len(wanted) > 1 or ENSEMBLE in wanted):
        raise InputError(
            "it needs a single --model other than the ensemble",
            place="--option",
            remedy="Set the options of several models under [models.NAME] in arbowatch.toml.",
        )
    if members and ENSEMBLE not in wanted:
        raise InputError(
            "only the ensemble has members", place="--member", remedy="Add --model ensemble."
        )
    if ENSEMBLE in (*members, baseline):
        raise InputError(
            "the ensemble can be neither a member nor the baseline", remedy="Name a single model."
        )
    named = [name for name in (*wanted, *members, baseline) if name and name != ENSEMBLE]
    models = {name: _forecaster(setup, name, options if name in wanted else None) for name in named}
    return Selection(setup, wanted, members, baseline, models)


def _forecaster(setup: Setup, name: str, options: Mapping[str, object] | None) -> Model:
    model = installed().model(name, {**setup.settings.models.get(name, {}), **(options or {})})
    if "forecasts" not in model.gives:
        able = [other for other, kind in installed().models.items() if "forecasts" in kind.gives]
        raise InputError(
            f"{name} gives no forecasts to score", remedy=f"Choose from {', '.join(sorted(able))}."
        )
    return model
