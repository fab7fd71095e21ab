"""The steps from a stored snapshot to the alerts. Each reads the store and writes to it."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import islice
from typing import Any

import polars as pl

from arbowatch.configuration import Setup
from arbowatch.errors import StoreError
from arbowatch.forecasting import ensemble
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.messages import Message
from arbowatch.model import Task
from arbowatch.registry import ENSEMBLE
from arbowatch.results import ModelRun, Week
from arbowatch.scoring import track_record
from arbowatch.snapshot import Snapshot
from arbowatch.storage.fit_cache import FitCache
from arbowatch.storage.week_store import WeekStore
from arbowatch.surveillance import alerts, nowcast, status, thresholds, totals

log = logging.getLogger(__name__)
_DIGEST = "digest"


@dataclass
class _Flaws:
    """What readers must know of the earlier weeks behind a track record."""

    damaged: list[str] = field(default_factory=list)
    revised: int = 0

    def notes(self) -> Iterator[Message]:
        if self.revised:
            yield Message(
                "Weeks of the track record that were run afterwards, on more complete counts than "
                "were known at the time: {count}. They flatter the record.",
                count=self.revised,
            )
        if self.damaged:
            yield Message(
                "The track record leaves out weeks whose files are damaged: {weeks}.",
                weeks=", ".join(self.damaged),
            )


@dataclass
class Steps:
    """One week of one watch, whose snapshot is in the store."""

    setup: Setup
    week_store: WeekStore

    @cached_property
    def stamp(self) -> str:
        """That of the snapshot which these steps work on."""
        return str(self.week_store.about()["stamp"])

    @cached_property
    def data(self) -> Snapshot:
        """The snapshot, without daily weather."""
        return self.week_store.snapshot(self.stamp, self.setup.country)

    @cached_property
    def task(self) -> Task:
        """What each model is asked."""
        data = self.week_store.snapshot(self.stamp, self.setup.country, weather=True)
        return make_task(data, self.setup.horizon(data.calendar), self._table("nowcast"))

    def forget(self) -> None:
        """Free the snapshot's memory."""
        for name in ("data", "task"):
            vars(self).pop(name, None)

    def all(self) -> Week:
        """Every step in turn, in this process."""
        self.nowcast()
        self.thresholds()
        self.transmission()
        for name in self.setup.models:
            self.model(name)
        self.track_record()
        self.ensemble()
        self.alerts()
        return self.week_store.week()

    def nowcast(self) -> pl.DataFrame:
        """Correct the latest counts for late reports."""
        table = nowcast.nowcast(self.data, self.setup.settings.nowcast)
        self.week_store.write("nowcast", self.stamp, {"nowcast": table})
        return table

    def thresholds(self) -> pl.DataFrame:
        """Each area's thresholds and endemic channel."""
        table = thresholds.thresholds(self.data, self.setup.rules, self._horizon)
        self.week_store.write("thresholds", self.stamp, {"thresholds": table})
        return table

    def transmission(self) -> pl.DataFrame:
        """Rt and the level of each area and period."""
        corrected, lines = self._table("nowcast"), self._table("thresholds")
        table = status.status(self.data, corrected, lines, self.setup.rules)
        self.week_store.write("transmission", self.stamp, {"status": table})
        return table

    def model(self, name: str) -> ModelRun:
        """Run one model in this process, from its stored fit if that is current."""
        fits = FitCache(self.week_store.store.fits(self.week_store.watch))
        run = run_model(self.setup.models[name], self.task, fits)
        self.week_store.write_run(self.stamp, run)
        return run

    def track_record(self) -> dict[str, pl.DataFrame]:
        """Score the forecasts and warnings of earlier weeks against today's counts."""
        flaws = _Flaws()
        scores = track_record.score(
            self._earlier(self._last_year(), flaws=flaws),
            self.data,
            self.setup.models,
            nowcast=self._table("nowcast"),
            status=self._table("transmission", "status"),
            warning_weeks=self.setup.rules.warning_weeks,
        )
        notes = [note.to_json() for note in flaws.notes()]
        self.week_store.write("track_record", self.stamp, {**scores, "notes": notes})
        return scores

    def ensemble(self) -> ModelRun:
        """Combine the models that ran."""
        task = make_task(self.data, self._horizon, self._table("nowcast"))
        earlier = self._earlier(self._last_year(), ["forecasts"])
        past = track_record.record(earlier, self.data, task.nowcast)
        run = ensemble.combined(task, self._forecasts(*self.setup.models), self.setup.models, past)
        self.week_store.write_run(self.stamp, run)
        return run

    def alerts(self) -> pl.DataFrame:
        """Decide who must act, and keep what later weeks will score."""
        data, rules, corrected = self.data, self.setup.rules, self._table("nowcast")
        forecasts = self.week_store.run(self.stamp, ENSEMBLE).prediction.forecasts
        previous = next(self._earlier(islice(self.week_store.earlier(), 5), ["warnings"]), {})
        table = alerts.alerts(
            data,
            self._table("transmission", "status"),
            self._table("thresholds"),
            forecasts,
            rules,
            previous.get("warnings"),
        )
        everything = self._forecasts(*self.setup.models, ENSEMBLE)
        digest = track_record.digest(everything, table, data, self.setup.models)
        is_past = not self.week_store.about().get("is_newest", True)
        facts = {"as_of": data.as_of.isoformat(), "revised": is_past and data.vintages is None}
        self.week_store.write(_DIGEST, self.stamp, {**digest, **facts})
        contents = {
            "alerts": table,
            "total": totals.total_curve(data, corrected, rules, self._horizon),
            "total_quantiles": totals.total_quantiles(data, corrected, forecasts),
            "models": list(self.setup.models),
            "warning_probability": rules.warning_probability,
            "warning_periods": self.setup.warning_periods(data.calendar),
        }
        self.week_store.write("alerts", self.stamp, contents)
        return table

    @property
    def _horizon(self) -> int:
        return self.setup.horizon(self.data.calendar)

    def _table(self, step: str, name: str | None = None) -> pl.DataFrame:
        name = name or step
        return self.week_store.read(step, self.stamp, only=[name])[name]

    def _forecasts(self, *models: str) -> pl.DataFrame:
        return ensemble.stacked(
            [self.week_store.run(self.stamp, name, ["forecasts"]) for name in models]
        )

    def _last_year(self) -> Iterator[WeekStore]:
        """Oldest first. A monthly watch runs on one period for up to five weeks."""
        return reversed(list(islice(self.week_store.earlier(), track_record.WEEKS + 5)))

    def _earlier(
        self, weeks: Iterator[WeekStore], only: list[str] | None = None, flaws: _Flaws | None = None
    ) -> Iterator[dict[str, Any]]:
        """The digests of those `weeks` that were about an earlier period."""
        flaws = flaws or _Flaws()
        for week in weeks:
            try:
                if week.bundle_dir.has(_DIGEST):
                    digest = week.bundle_dir.read(_DIGEST, only)
                    if date.fromisoformat(digest.pop("as_of")) < self.data.as_of:
                        flaws.revised += digest.pop("revised", False)
                        yield digest
            except StoreError as error:
                log.warning("%s", error)
                flaws.damaged.append(week.label)
