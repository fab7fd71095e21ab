"""What an area's page says of the season: its total, its peak, and the chance of each event."""

from collections import defaultdict
from dataclasses import dataclass, field

from arbowatch.forecasting.seasonal_models import SeasonalModels
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common import model_labels
from arbowatch_reports.common.i18n import Translator
from arbowatch_reports.site.case_figures import Figure


@dataclass
class Outlook:
    """`chances` are questions, each with its answer."""

    figures: list[Figure] = field(default_factory=list)
    chances: list[tuple[str, str]] = field(default_factory=list)


def outlooks(situation: Situation, t: Translator) -> dict[str, Outlook]:
    """The outlook of each area that has one. As in the bulletin, only shown skill counts."""
    week = situation.week
    models, found = SeasonalModels(week.runs, week.data), defaultdict[str, Outlook](Outlook)
    for season, event in models.questions():
        best = models.outlooks(season, event)[0]
        if not best.skill.gain:
            continue
        name = t.season(situation.calendar, season)
        for row in best.table.iter_rows(named=True):
            title, _ = model_labels.event(event, name, None, t, best.model)
            found[row["area"]].chances.append((title, t.chance(row["probability"])))
    return dict(found)
