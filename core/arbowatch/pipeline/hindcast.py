"""Gives a new watch a record, by replaying its last year out of sample on revised counts.

Each origin sees only the periods up to its own. To save time the models are fitted once, at the
first, and the ensemble keeps its prior weights. The counts are today's, so a hindcast scores better
than the same forecasts would have in real time.
"""

from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

import polars as pl

from arbowatch import tables
from arbowatch.pipeline.archive import MemoryArchive, as_hindcast
from arbowatch.scoring import track_record
from arbowatch.scoring.track_record import Issued
from arbowatch.snapshot import Snapshot
from arbowatch.storage.fit_cache import FitCache
from arbowatch.surveillance import correction

if TYPE_CHECKING:
    from arbowatch.pipeline.stages import Stages

DEFAULT_WEEKS = track_record.WEEKS
# With less history than this before an origin, its scores say more of the history than of us.
_MIN_HISTORY_WEEKS = 78
# Beyond this, a year of origins all share one season's error, and learning from it does harm.
_MAX_HORIZON_WEEKS = 13


def hindcast(week: "Stages") -> dict[date, Issued]:
    """What `week`'s quick members would have issued at each earlier origin, oldest first."""
    plan, origins = week.plan, _origins(week.data, week.plan.hindcast_weeks)
    quick = {name: plan.models[name] for name in week.members}
    quick = {name: model for name, model in quick.items() if model.baseline or model.quick}
    if not origins or not quick:
        return {}
    horizon = min(plan.horizon, week.data.calendar.periods_in(_MAX_HORIZON_WEEKS))
    plan = replace(plan, models=quick, members=None, forecasts_only=True, hindcast_weeks=0)
    # An origin has no record of its own to take a warning's probability from.
    rules = plan.rules.model_copy(update={"false_alarms_per_year": None})
    plan = replace(plan, horizon=horizon, rules=rules)
    everywhere = _revised(week)
    sample = everywhere.select(track_record.panel(everywhere))
    record, fits = MemoryArchive(), FitCache(refit=False)

    def stages_of(data: Snapshot) -> "Stages":
        stages = replace(week, data=data, plan=plan, archive=MemoryArchive(), fits=fits, runs={})
        stages.nowcast, stages.reporting = week.nowcast.clear(), week.reporting.clear()
        return stages

    whole = stages_of(sample)
    for origin in origins:
        # The last origin covers every area, since it decides which of today's warnings are new.
        data = everywhere if origin == origins[-1] else sample
        stages = stages_of(data.cut(origin))
        if data is sample:
            _share_levels(stages, whole)
        record.add(origin, as_hindcast(stages.issued))
    return record.entries


def _origins(data: Snapshot, weeks: int | None) -> list[date]:
    weeks, calendar = DEFAULT_WEEKS if weeks is None else weeks, data.calendar
    known = data.periods[calendar.periods_in(_MIN_HISTORY_WEEKS) : -1]
    return known[-calendar.periods_in(weeks) :] if weeks else []


def _revised(week: "Stages") -> Snapshot:
    """Today's best counts, as if they were final and nothing else were known of them."""
    data = week.trusted
    counts = correction.estimates(data, week.nowcast).round().ravel()
    cases = data.cases.drop(tables.SOURCE_COLUMNS, strict=False).with_columns(
        pl.Series("cases", counts, nan_to_null=True).cast(pl.Int64)
    )
    return replace(data, cases=cases, vintages=None, climate=None, climate_forecast=None)


def _share_levels(stages: "Stages", whole: "Stages") -> None:
    """Take an origin's thresholds and levels from those of the whole series, to save time.

    They depend on earlier periods alone. The exception is a forecast that reaches into the next
    season, whose thresholds will rest on a season that is not yet over at the origin.
    """
    calendar, origin = stages.data.calendar, stages.data.as_of
    end = calendar.shift(origin, stages.plan.horizon)
    if calendar.season_of(end) == calendar.season_of(origin):
        present = pl.col("area").is_in(stages.data.area_ids)
        stages.thresholds = whole.thresholds.filter(present, pl.col("period_start") <= end)
        stages.status = whole.status.filter(present, pl.col("period_start") <= origin)
