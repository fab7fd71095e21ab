"""Keeps fitted models, and decides when one is due to be fitted again."""

import hashlib
import logging
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from arbowatch.errors import StoreError
from arbowatch.model import Model, RefitFrequency, State, Task
from arbowatch.periods import Calendar
from arbowatch.snapshot import Snapshot
from arbowatch.storage.store import BundleDir

log = logging.getLogger(__name__)

_SETTLED_WEEKS = 26
_REVISION_TOLERANCE = 0.05


@dataclass(frozen=True)
class _Fit:
    as_of: date
    about: dict[str, Any]
    state: State


class FitCache:
    """Fitted states, in memory or, given a folder of bundles, in the store.

    A fit is used for the rest of its stretch of the calendar, and never for an earlier period.
    It is made again if the options, the areas, the covariates or the settled counts change. A
    state with ``"unfinished": True`` is handed back to `Model.fit` in the next period.
    Without `refit`, a fit does not fall due with the calendar.
    """

    def __init__(
        self, bundle_dir: BundleDir | None = None, *, read_only: bool = False, refit: bool = True
    ) -> None:
        self._bundle_dir, self._read_only, self._refit = bundle_dir, read_only, refit
        self._memory: dict[str, _Fit] = {}

    def state(self, model: Model, task: Task) -> State:
        """The state to predict from."""
        if members := model.members():
            return {member.name: self.state(member, task) for member in members}
        if model.refit is None:
            return {}
        data, name = task.data, _name(model)
        fit, is_current = self._last_fit(model, task)
        if fit is not None and is_current:
            return fit.state
        about = {
            "signature": _signature(model, task),
            "counts": _digest(data),
            "settled": _settled_total(data, data.as_of),
        }
        state = model.fit(_for_training(task), fit.state if fit else None)
        self._memory[name] = _Fit(data.as_of, about, state)
        if self._bundle_dir is not None and not self._read_only:
            # Predict from what was stored, so that this run and the next agree to the last digit.
            self._bundle_dir.sub(name).write(str(data.as_of), {**state, "_about": about}, state)
            self._memory[name] = self._read(self._bundle_dir, name, data.as_of)
        return self._memory[name].state

    def is_current(self, model: Model, task: Task) -> bool:
        """Whether `state` would fit nothing."""
        if members := model.members():
            return all(self.is_current(member, task) for member in members)
        return model.refit is None or self._last_fit(model, task)[1]

    def _last_fit(self, model: Model, task: Task) -> tuple[_Fit | None, bool]:
        """The latest fit if it still applies, and whether it needs no refit yet."""
        fit = self._latest(_name(model), task.data.as_of)
        if fit is None or not _still_applies(fit, model, task):
            return None, False
        return fit, not _is_due(fit, model.refit if self._refit else None, task.data)

    def _latest(self, name: str, as_of: date) -> _Fit | None:
        if self._bundle_dir is None or (self._read_only and name in self._memory):
            fit = self._memory.get(name)
            return fit if fit is not None and fit.as_of <= as_of else None
        days = [day for day in self._bundle_dir.sub(name).names() if day <= str(as_of)]
        try:
            return (
                self._read(self._bundle_dir, name, date.fromisoformat(days[-1])) if days else None
            )
        except StoreError as error:
            log.warning("%s Fitting %s again.", error, name)
            return None

    @staticmethod
    def _read(bundle_dir: BundleDir, name: str, as_of: date) -> _Fit:
        state = bundle_dir.sub(name).read(str(as_of))
        return _Fit(as_of, state.pop("_about"), state)


def _for_training(task: Task) -> Task:
    """The task without the estimates that stand in for untrusted counts: they train no model."""
    cases = task.data.cases
    if "cases_reported" not in cases.columns:
        return task
    trusted = pl.when(pl.col("cases_reported").is_not_null()).then("cases")
    return replace(task, data=replace(task.data, cases=cases.with_columns(cases=trusted)))


def _name(model: Model) -> str:
    """Fits with other options than the defaults are kept apart, so that they evict no other."""
    options = model.options.model_dump_json(exclude_defaults=True)
    suffix = hashlib.sha256(options.encode()).hexdigest()[:8]
    return model.name if options == "{}" else f"{model.name}-{suffix}"


def _still_applies(fit: _Fit, model: Model, task: Task) -> bool:
    if fit.about["signature"] != _signature(model, task):
        return False
    if fit.as_of == task.data.as_of:
        return bool(fit.about["counts"] == _digest(task.data))
    then, now = fit.about["settled"], _settled_total(task.data, fit.as_of)
    return bool(abs(now - then) <= _REVISION_TOLERANCE * then)


def _is_due(fit: _Fit, frequency: RefitFrequency | None, data: Snapshot) -> bool:
    if fit.state.get("unfinished") is True and fit.as_of < data.as_of:
        return True
    if frequency is None:
        return False
    return _refit_window(frequency, data.calendar, fit.as_of) != _refit_window(
        frequency, data.calendar, data.as_of
    )


def _refit_window(frequency: RefitFrequency, calendar: Calendar, day: date) -> object:
    return {
        "period": day,
        "month": (day.year, day.month),
        "quarter": (day.year, (day.month - 1) // 3),
        "year": calendar.year_and_number(day)[0],
        "season": calendar.season_of(day),
    }[frequency]


def _signature(model: Model, task: Task) -> str:
    data = task.data
    parts = (
        model.version,
        model.options.model_dump_json(),
        task.horizon,
        data.calendar,
        data.area_ids,
        sorted(data.covariates),
        data.has("population"),
        data.enso is None,
        data.climate is None,
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _digest(data: Snapshot) -> str:
    digest = hashlib.sha256()
    for column in ("cases", "population", *data.covariates):
        digest.update(np.nan_to_num(data.matrix(column), nan=-1).tobytes())
    return digest.hexdigest()


def _settled_total(data: Snapshot, as_of: date) -> float:
    calendar = data.calendar
    stop = calendar.between(data.periods[0], as_of) - calendar.periods_in(_SETTLED_WEEKS)
    return float(np.nansum(data.matrix()[:, : max(stop, 0)]))
