"""The page of each area or region."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import compress
from typing import Any

import numpy as np
from markupsafe import Markup

from arbowatch.settings.alerts import AlertRules
from arbowatch.surveillance.levels import receptivity_criteria
from arbowatch_reports.bulletin.places import duration, reason
from arbowatch_reports.bulletin.sections.actions import action_for
from arbowatch_reports.common.i18n import capitalised
from arbowatch_reports.site import figures, reliability, states, weather
from arbowatch_reports.site.case_figures import CaseFigures
from arbowatch_reports.site.context import SiteContext
from arbowatch_reports.site.fragments import chart, key_figures, legend, table_rows
from arbowatch_reports.site.outlook import outlooks
from arbowatch_reports.site.places import Places


@dataclass(frozen=True)
class Status:
    """The box at the top of a page."""

    state: str
    name: str
    detail: str
    reason: str
    action: str


def place_pages(site: SiteContext, places: Places, rules: AlertRules) -> Iterator[tuple[str, str]]:
    """The path and the HTML of each place's page."""
    t, series, week = site.t, places.series, site.situation.week
    is_area, past = places.kind == "area", len(series.recent)
    counts = CaseFigures(series, week.warning_periods, t)
    cases_charts, season_charts = figures.cases_charts(series, t), figures.season_charts(series, t)
    measures = weather.measures(series, dict(receptivity_criteria(week.data, rules)), t)
    completeness = reliability.completeness(series, t)
    records = reliability.records(week, t) if is_area else {}
    seasons = outlooks(site.situation, t) if is_area else {}
    histories = states.histories(series.states(series.recent))
    every_state = series.states(series.status["period_start"].unique().sort().to_list())
    seen = np.stack([(every_state == i).any(axis=1) for i in range(len(states.CODES))], 1).tolist()
    has_estimate = np.isfinite(series.estimated).any(axis=1).tolist()
    has_threshold = np.isfinite(series.threshold).any(axis=1).tolist()
    has_forecast = np.isfinite(series.intervals[0, :, past:]).any(axis=1).tolist()
    is_weekly = series.calendar.step == "week"
    cases_heading = t("Cases a week") if is_weekly else t("Cases a month")
    template = site.template("place.html")
    shared = {
        "cases_heading": cases_heading,
        "period_heading": t("Week") if is_weekly else t("Month"),
        "season_key": legend(("i", f"line {k}", name) for k, name in figures.season_key(series, t)),
    }

    @cache
    def states_key(*is_seen: bool) -> Markup:
        shown = compress(site.state_names.items(), is_seen)
        return legend(("span", f"swatch s-{code}", name) for code, name in shown)

    for index, row in enumerate(places.rows):
        place, outlook = row["area"], seasons.get(row["area"])
        page = {
            # A region often has the name of its main town.
            "name": row["name"] if is_area else t("{name} (region)", name=row["name"]),
            "people": row["population"]
            and t("Population: {count}", count=t.people(row["population"])),
            "csv": places.path(place, ".csv"),
            "status": _status(site, row, with_action=is_area),
            "caveats": [*filter(None, [reliability.reporting_caveat(row, t)]), *site.caveats],
            "figures": key_figures(counts.key_figures(index, row)),
            "has_estimate": has_estimate[index],
            "has_threshold": has_threshold[index],
            "has_forecast": has_forecast[index],
            "history": histories[index],
            **counts.stepper_data(index),
            "table": table_rows(counts.table(index)),
            "cases_chart": chart(cases_charts, index, cases_heading),
            "outlook": outlook,
            "outlook_figures": key_figures(outlook.figures) if outlook and outlook.figures else "",
            "seasons": table_rows(counts.seasons(index)),
            "seasons_chart": chart(
                season_charts, index, t("This season and earlier ones"), "seasons"
            ),
            "states": states_key(*seen[index]),
            "weather": [
                (m, m.sentences[index], chart(m.charts, index, m.heading, "low"))
                for m in measures
                if m.sentences[index] is not None
            ],
            "reporting": " ".join(completeness[index]),
            "record": " ".join(records.get(place, ())),
            **(_around_area(site, place) if is_area else _inside_region(site, place)),
        }
        yield places.path(place), template.render(shared | page)


def _status(site: SiteContext, row: dict[str, Any], *, with_action: bool) -> Status:
    t, details = site.t, []
    if row["attention"] and row["weeks_in_alert"]:
        span = duration(row["weeks_in_alert"], site.situation.calendar, t)
        details.append(t("on alert for {span}", span=span))
    if row["state"] == "orange" and row["warned"]:
        details.append(t("may pass the threshold"))
    if row["trend"] in ("rising", "falling"):
        details.append(t("cases rising") if row["trend"] == "rising" else t("cases falling"))
    return Status(
        state=row["shown"],
        name=site.state_names[row["shown"]],
        detail=capitalised("; ".join(details)),
        reason=reason(row, site.translator),
        action=action_for(row, t, site.settings) if with_action else "",
    )


def _around_area(site: SiteContext, area: str) -> dict[str, Any]:
    return {
        "region": site.region_links.get(site.region_of[area]),
        "neighbours": site.items(site.geography.neighbours.get(area, ())),
        "members": None,
    }


def _inside_region(site: SiteContext, region: str) -> dict[str, Any]:
    members = site.members[region]
    return {
        "region": None,
        "neighbours": None,
        "members": site.items(members),
        **site.map_of(members),
    }
