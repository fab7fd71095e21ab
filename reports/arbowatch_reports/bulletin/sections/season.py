"""The rest of the seasonal outlook: the season's total, and when it would peak."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from arbowatch_reports.bulletin.sections import skill
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator

_LISTED = 8
_WHOLE_WATCH = "all"


@dataclass(frozen=True)
class SeasonTable:
    """One model's rows for the largest areas, each with its `name`."""

    season: str
    rows: list[dict[str, Any]]
    record: skill.Skill


def peaks(now: Situation, t: Translator) -> SeasonTable | None:
    """`peak, peak_low, peak_high` from the extra table `peak_weeks`, if a model gave it."""
    return _largest(now, "peak_weeks", "skill", ["peak", "peak_low", "peak_high"], t)


def forecast(now: Situation, t: Translator) -> SeasonTable | None:
    """The same and the total's `median, low, high`, from the extra table `season_forecast`."""
    columns = ["median", "low", "high", "peak", "peak_low", "peak_high"]
    return _largest(now, "season_forecast", "season_skill", columns, t)


def _largest(
    now: Situation, name: str, scores: str, columns: list[str], t: Translator
) -> SeasonTable | None:
    table = now.week.table(name)
    if table is None or table.is_empty():
        return None
    season, model = table.sort("season", "model").select("season", "model").row(0)
    table = table.filter(season=season, model=model).select("area", *columns, "^usual$")
    areas = table.join(now.alerts.select("area", "name", "population"), on="area").sort(
        "population", "area", descending=[True, False], nulls_last=True
    )
    whole = table.filter(area=_WHOLE_WATCH).join(areas, on="area", how="anti")
    rows = whole.with_columns(name=pl.lit(t("All areas"))).to_dicts()
    return SeasonTable(
        t.season(now.calendar, season),
        rows + areas.head(_LISTED).to_dicts(),
        skill.of(now, model, t, scores),
    )
