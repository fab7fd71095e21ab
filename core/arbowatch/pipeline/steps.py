"""The stages as steps of the weekly run, each of which reads the store and writes to it."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import polars as pl

from arbowatch.configuration import Setup
from arbowatch.pipeline.archive import StoredArchive, pack_hindcast, unpack_hindcast
from arbowatch.pipeline.stages import Plan, Stages
from arbowatch.registry import ENSEMBLE
from arbowatch.results import ModelRun, Week
from arbowatch.snapshot import Snapshot
from arbowatch.storage.fingerprints import fingerprint
from arbowatch.storage.fit_cache import FitCache
from arbowatch.storage.week_store import AGGREGATE, HINDCAST, ISSUED, WeekStore, pack_season

# The bundle that holds each stage whose result is a single table.
_BUNDLES = {"nowcast": "nowcast", "thresholds": "thresholds", "status": "transmission"}
_REPORTING = ("reporting", "watch_reporting")
_TRADEOFF = "warning_tradeoff"
_SEASONAL = ("season_totals", "season_peaks", "past_totals", "past_peaks")


@dataclass
class Steps:
    """One week of one watch, whose snapshot is in the store. Each method is one Dagster asset."""

    setup: Setup
    week_store: WeekStore

    @cached_property
    def stamp(self) -> str:
        """The fingerprint of the snapshot that these steps work on."""
        return str(self.week_store.about()["stamp"])

    @cached_property
    def data(self) -> Snapshot:
        """The snapshot, without daily weather."""
        return self.week_store.snapshot(self.stamp, self.setup.country)

    @cached_property
    def results(self) -> WeekStore:
        """The week's bundles, which are refused if they were made under other settings."""
        plan = self._plan
        settings = {
            "nowcast": plan.nowcasting.model_dump(),
            "alerts": plan.rules.model_dump(),
            "horizon": plan.horizon,
            "models": sorted(plan.models),
            **{f"models.{name}": m.options.model_dump_json() for name, m in plan.models.items()},
        }
        digests = {name: fingerprint({name: keys})[:12] for name, keys in settings.items()}
        return replace(self.week_store, settings=digests)

    def forget(self) -> None:
        """Free the snapshot's memory."""
        for name in ("data", "_first_stages", "_model_stages"):
            vars(self).pop(name, None)

    def all(self) -> Week:
        """Every step in turn, in this process."""
        self.reporting()
        self.nowcast()
        self.thresholds()
        self.transmission()
        for name in self.setup.models:
            self.model(name)
        self.track_record()
        self.ensemble()
        self.alerts()
        return self.week_store.week()

    def reporting(self) -> dict[str, pl.DataFrame]:
        """Judge whose reports are behind: `Week.reporting` and `Week.watch_reporting`."""
        tables = {name: getattr(self._first_stages, name) for name in _REPORTING}
        self.results.write("reporting", self.stamp, tables)
        return tables

    def nowcast(self) -> pl.DataFrame:
        """Correct the latest counts for late reports."""
        table = self._save("nowcast", self._first_stages)
        del self._first_stages
        return table

    def thresholds(self) -> pl.DataFrame:
        """Set each area's thresholds and endemic channel."""
        return self._save("thresholds", self._stages())

    def transmission(self) -> pl.DataFrame:
        """Estimate Rt, and set the level of each area and period."""
        return self._save("status", self._stages("nowcast", "thresholds"))

    def model(self, name: str) -> ModelRun:
        """Run one model in this process, from its stored fit if that is current."""
        stages, model = self._model_stages, self._plan.models[name]
        bare, weeks = stages.task, model.weather_weeks
        if weeks and not stages.fits.is_current(model, bare):
            weeks = None
        try:
            if weeks != 0:
                stages.task = replace(bare, data=replace(bare.data, **self._weather(weeks)))
            run = stages.run(name)
        finally:
            # All models together would hold too much memory, and so would the daily weather.
            stages.task = bare
            stages.runs.clear()
        self.results.write_run(self.stamp, run)
        return run

    def track_record(self) -> dict[str, pl.DataFrame]:
        """Score the forecasts and warnings of earlier weeks against today's counts.

        A watch's first week has none, and hindcasts them.
        """
        stages = self._stages("nowcast", "status")
        if stages.hindcast or self.week_store.bundle_dir.has(HINDCAST):
            self.results.write(HINDCAST, self.stamp, pack_hindcast(stages.hindcast))
        scores = stages.track_record
        notes = [note.to_json() for note in self._archive.notes()]
        self.results.write("track_record", self.stamp, {**scores, "notes": notes})
        return scores

    def ensemble(self) -> ModelRun:
        """Combine the models that ran."""
        run = self._after_models("nowcast").ensemble
        self.results.write_run(self.stamp, run)
        return run

    def alerts(self) -> pl.DataFrame:
        """Decide who must act, and keep what later weeks will score."""
        stages = self._after_models(*_BUNDLES, outputs=_SEASONAL)
        stages.ensemble = self.results.run(self.stamp, ENSEMBLE)
        if self.week_store.bundle_dir.has("track_record"):
            stages.track_record = self.results.read("track_record", self.stamp, [_TRADEOFF])
        data = self.data
        is_past = not self.week_store.about().get("is_newest", True)
        facts = {"as_of": data.as_of.isoformat(), "revised": is_past and data.vintages is None}
        self.results.write(ISSUED, self.stamp, {**stages.issued, **facts})
        contents: dict[str, Any] = {
            "alerts": stages.alerts,
            **{name: getattr(stages, name) for name in _REPORTING},
            **stages.totals,
            **{AGGREGATE + name: table for name, table in stages.aggregates.items()},
            **pack_season(stages.season),
            "models": list(self.setup.models),
            "warning_probability": stages.warning_rules.warning_probability,
            "warning_periods": self.setup.warning_periods(data.calendar),
        }
        self.results.write("alerts", self.stamp, contents)
        return stages.alerts

    @cached_property
    def _plan(self) -> Plan:
        return Plan.of(self.setup, self.setup.country.calendar(self.week_store.about()["step"]))

    @cached_property
    def _archive(self) -> StoredArchive:
        return StoredArchive(self.week_store)

    @cached_property
    def _first_stages(self) -> Stages:
        """Reporting health and the nowcast share one reporting triangle."""
        return Stages(self.data, self._plan)

    @cached_property
    def _model_stages(self) -> Stages:
        """The models share one task, whose `climate` has no rows."""
        return self._stages("nowcast", data=replace(self.data, **self._weather(0)))

    def _weather(self, weeks: int | None) -> dict[str, Any]:
        """The snapshot's weather tables, with the latest `weeks` of `climate` or all of it."""
        end = self.data.calendar.shift(self.data.as_of, 1)
        since = None if weeks is None else end - timedelta(weeks=weeks)
        return self.week_store.weather(self.stamp, since)

    def _stages(self, *stored: str, data: Snapshot | None = None) -> Stages:
        """The stages, with the results of the `stored` ones loaded."""
        fits = FitCache(self.week_store.store.fits(self.week_store.watch))
        stages = Stages(data or self.data, self._plan, self._archive, fits)
        # A week that an earlier release began lacks this bundle, and the stages then compute it.
        if self.week_store.bundle_dir.has("reporting"):
            vars(stages).update(self.results.read("reporting", self.stamp, _REPORTING))
        for name in stored:
            setattr(stages, name, self.results.read(_BUNDLES[name], self.stamp, [name])[name])
        return stages

    def _after_models(self, *stored: str, outputs: tuple[str, ...] = ()) -> Stages:
        """`_stages` with the models' forecasts, their other `outputs` and the hindcast loaded."""
        stages, stamp = self._stages(*stored), self.stamp
        only = ["forecasts", *outputs]
        stages.runs = {m: self.results.run(stamp, m, only) for m in self.setup.models}
        has_hindcast = self.week_store.bundle_dir.has(HINDCAST)
        stages.hindcast = unpack_hindcast(
            self.results.read(HINDCAST, stamp) if has_hindcast else {}
        )
        return stages

    def _save(self, name: str, stages: Stages) -> pl.DataFrame:
        table: pl.DataFrame = getattr(stages, name)
        self.results.write(_BUNDLES[name], self.stamp, {name: table})
        return table
