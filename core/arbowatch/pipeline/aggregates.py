"""Thresholds, levels, forecasts and warnings for each region and for the whole watch.

A sum is never forecast apart from its areas, so it cannot contradict them. Its thresholds, levels
and warnings follow from the summed series by the same stages as an area's.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from arbowatch import tables
from arbowatch.pipeline.archive import MemoryArchive
from arbowatch.surveillance import correction, totals

if TYPE_CHECKING:
    from arbowatch.pipeline.stages import Stages


# A region is behind in reporting when its areas that are behind usually have this share of cases.
_BEHIND_SHARE = 0.5


def aggregates(week: "Stages") -> dict[str, pl.DataFrame]:
    """The tables of `Week.aggregates`."""
    data, forecasts = week.data, week.ensemble.prediction.forecasts
    distributions = totals.distributions(data, week.estimates, week.nowcast, forecasts)
    # The regions and the watch are run apart, or the watch would pass for a region's neighbour.
    tiers = [groups for groups in (totals.regions(data), totals.whole_watch(data)) if groups]
    sums = [_stages_of(week, groups, distributions) for groups in tiers]
    ahead = distributions.filter(pl.col("horizon") > 0)
    return {
        "alerts": pl.concat(stages.alerts_from(ahead).drop("new_warning") for stages in sums),
        "status": pl.concat(stages.status for stages in sums),
        "thresholds": pl.concat(stages.thresholds for stages in sums),
        "quantiles": distributions,
    }


def _stages_of(week: "Stages", groups: totals.Groups, distributions: pl.DataFrame) -> "Stages":
    """The stages of a watch whose areas are the groups, with what the areas say filled in."""
    reported = totals.summed_snapshot(week.data, groups, totals.add_up(week.data.matrix(), groups))
    rules = totals.threshold_rules(week.warning_rules, reported)
    rules = rules.model_copy(update={"false_alarms_per_year": None})
    plan = replace(week.plan, rules=rules, hindcast_weeks=0)
    stages = replace(week, data=reported, plan=plan, archive=MemoryArchive(), runs={})
    summed = totals.add_up(week.estimates, groups, complete=True)
    stages.trusted = totals.summed_snapshot(week.data, groups, summed)
    stages.reporting = _reporting(week, groups)
    # Centred on the sum of the areas' estimates, so that a reader's own sum agrees with ours.
    median = pl.col("value").filter(pl.col("quantile") == 0.5).first().over("area", "period_start")
    is_incomplete = totals.add_up(correction.incomplete(week.data, week.nowcast), groups) > 0
    stages.nowcast = (
        distributions.filter(pl.col("horizon") <= 0)
        .join(
            reported.table(week.data.periods, estimate=summed, incomplete=is_incomplete),
            on=["area", "period_start"],
        )
        .drop_nulls("estimate")
        .select(
            "area",
            "period_start",
            "quantile",
            value=(pl.col("value") - median + pl.col("estimate")).clip(0),
            method=pl.when("incomplete").then(pl.lit("incomplete")).otherwise(pl.lit("delays")),
        )
    )
    return stages


def _reporting(week: "Stages", groups: totals.Groups) -> pl.DataFrame:
    """The groups' reporting health. A region takes that of its largest area that is behind."""
    if tables.WHOLE_WATCH in groups:
        return week.watch_reporting.with_columns(area=pl.lit(tables.WHOLE_WATCH))
    counts, members = week.trusted.matrix(), list(groups.values())
    shares = pl.DataFrame(
        {
            "area": week.data.areas["area"].gather(np.concatenate(members)),
            "group": np.repeat(list(groups), [len(rows) for rows in members]),
            "share": np.concatenate([totals.usual_shares(counts, rows) for rows in members]),
        }
    )
    return (
        week.reporting.filter(pl.col("reporting") != "normal")
        .join(shares, on="area")
        .sort("share", "area")
        .group_by("group", "period_start", maintain_order=True)
        .agg(pl.col("share").sum(), pl.col("reporting", "behind_since").last())
        .filter(pl.col("share") >= _BEHIND_SHARE)
        .select("period_start", "reporting", "behind_since", area="group")
    )
