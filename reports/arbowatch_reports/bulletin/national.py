"""The national edition: every watch in a row, and no table of areas."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl
from arbowatch.settings import BulletinSettings

from arbowatch.errors import InputError
from arbowatch.week import Week
from arbowatch_reports import charts, maps
from arbowatch_reports.bulletin import area_map, curves, tables
from arbowatch_reports.bulletin.publishing import Bulletin, publish
from arbowatch_reports.bulletin.quality import quality
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.bulletin.summary import summary_of
from arbowatch_reports.i18n import Translator, plain, translator


def render_national(weeks: Sequence[Week], language: str, look: BulletinSettings) -> Bulletin:
    """One part for each country, disease and period among the watches, largest first.

    Cases of different diseases are never added up, and an area in two watches counts once.
    """
    if not weeks:
        raise InputError(
            "a national edition needs at least one watch", remedy="Run the week first."
        )
    t = translator(language)
    groups: dict[tuple[Any, ...], list[Week]] = {}
    for week in sorted(weeks, key=lambda week: (-week.alerts.height, week.watch)):
        data = week.data
        groups.setdefault((data.country.name, data.disease, data.calendar, data.as_of), []).append(
            week
        )
    parts = [_part(group, t, look) for group in groups.values()]
    parts.sort(
        key=lambda part: (-part["now"].as_of.toordinal(), -part["now"].alerts["cases"].sum())
    )
    first = parts[0]
    labels = [part["summary"].simulated for part in parts]
    summary = replace(first["summary"], simulated=next(filter(None, labels), None))
    png = first["map"] and area_map.as_png(first["map"], summary, t)
    return publish("national.html", t, look, png, editions=parts, summary=summary, revision=1)


def _part(weeks: list[Week], t: Translator, look: BulletinSettings) -> dict[str, Any]:
    now = Situation(weeks[0] if len(weeks) == 1 else _merged(weeks, t))
    summary = summary_of(now, t, look)
    outline = maps.outline(now.week.data.areas)
    numbered = [place.area for place in summary.places]
    with charts.chart(7.1, 2.5) as axes:
        curves.draw(axes, curves.total_curve(now), t, ticks=15, legend_columns=4)
        curve = charts.svg_uri(axes)
    watches, notes = [], []
    for week in weeks:
        own = Situation(week)
        ahead = own.total_range(own.calendar.shift(own.as_of, own.horizon))
        watches.append(tables.group_row(own, plain(week.title)) | {"forecast": ahead})
        notes.append(quality(own, None, t).sources)
    return {
        "now": now,
        "summary": summary,
        "map": outline and area_map.alert_map(now, outline, numbered, t),
        "curve": curve,
        "watches": tables.worst_first(watches),
        "regions": tables.regions(now, t) if len(weeks) == 1 else [],
        "sources": list(dict.fromkeys(sentence for sources in notes for sentence in sources)),
    }


def _merged(weeks: list[Week], t: Translator) -> Week:
    """The watches as one week. Its total has no range or forecast: quantiles do not add up."""
    first = weeks[0]
    ids = pl.concat(week.data.areas.select("area") for week in weeks).unique()
    # A state that is watched beside its own municipalities would be counted twice.
    taken: set[str] = set()
    for parent_of in first.data.country.parent_area.values():
        pairs = ids.with_columns(parent=parent_of(pl.col("area")))
        taken |= set(pairs.filter(pl.col("parent") != pl.col("area"))["parent"])
    own = []
    for week in weeks:
        own.append(sorted(set(week.data.area_ids) - taken))
        taken |= set(own[-1])

    def stacked(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
        parts = [f.filter(pl.col("area").is_in(ids)) for f, ids in zip(frames, own, strict=True)]
        return pl.concat(parts, how="diagonal_relaxed")

    areas = stacked([week.data.areas for week in weeks]).sort("area")
    counts = stacked([week.data.cases.select("area", "period_start", "cases") for week in weeks])
    data = type(first.data).of(
        counts,
        country=first.data.country,
        disease=first.data.disease,
        step=first.data.calendar.step,
        as_of=first.data.as_of,
        areas=areas,
    )
    status = stacked([week.status for week in weeks])
    counted = pl.col("cases").count() > 0
    total = status.group_by("period_start").agg(
        cases=pl.when(counted).then(pl.col("cases").sum()),
        estimate=pl.when(counted).then(pl.coalesce("estimate", "cases").sum().round(3)),
    )
    return replace(
        first,
        title=t(first.data.country.title) or t("All watches"),
        data=data,
        nowcast=stacked([week.nowcast for week in weeks]),
        status=status,
        alerts=stacked([week.alerts for week in weeks]),
        total=pl.concat([first.total.clear(), total], how="diagonal_relaxed"),
        total_quantiles=first.total_quantiles.clear(),
        runs={},
    )
