"""The season's total and peak, each from the model with the best record for it."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from arbowatch import seasonal
from arbowatch.forecasting.seasonal_models import SeasonalModels
from arbowatch.tables import WHOLE_WATCH
from arbowatch_reports.bulletin.sections import skill
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator

_LISTED = 8


@dataclass(frozen=True)
class SeasonTable:
    """`seasonal.summarise`'s rows for the largest areas, each with its `name` and `usual` total."""

    season: str
    rows: list[dict[str, Any]]
    records: list[skill.SkillText]


def forecast(situation: Situation, models: SeasonalModels, t: Translator) -> SeasonTable | None:
    """The season that planners are waiting for; None if no model forecasts a total or a peak."""
    totals, peaks = models.totals()[:1], models.peaks()[:1]
    summary = seasonal.summarise(*(best[0].table if best else None for best in (totals, peaks)))
    if (season := seasonal.awaited_season(summary, situation.as_of)) is None:
        return None
    usual = seasonal.usual_totals(situation.week.data, season)
    table = summary.filter(season=season).join(usual, on="area", how="left")
    areas = table.join(situation.alerts.select("area", "name", "population"), on="area").sort(
        "population", "usual", "area", descending=[True, True, False], nulls_last=True
    )
    whole = table.filter(area=WHOLE_WATCH).with_columns(name=pl.lit(t("All areas")))
    return SeasonTable(
        t.season(situation.calendar, season),
        whole.to_dicts() + areas.head(_LISTED).to_dicts(),
        list(dict.fromkeys(skill.describe(answer, t) for answer in totals + peaks)),
    )
