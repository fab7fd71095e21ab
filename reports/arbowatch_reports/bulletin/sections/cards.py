"""A card for each priority area: its curve, its figures and what drives its forecast."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from arbowatch_reports.bulletin import curves
from arbowatch_reports.bulletin.curve_chart import Curve, chart
from arbowatch_reports.bulletin.links import Links
from arbowatch_reports.bulletin.places import Place, place, qualified
from arbowatch_reports.bulletin.situation import RANGE, Situation
from arbowatch_reports.bulletin.summary import Summary
from arbowatch_reports.bulletin.words import forecast_for
from arbowatch_reports.common.drawing import Drawing
from arbowatch_reports.common.i18n import Translator
from arbowatch_reports.common.model_labels import term

CARDS = 10
# On the scale of log(1 + cases): a contribution of about 5%.
_MIN_CONTRIBUTION = 0.05


@dataclass(frozen=True, kw_only=True)
class Card:
    """`facts` are label and value."""

    place: Place
    region: str | None
    facts: list[tuple[str, str]]
    outcomes: list[str]
    drivers: list[str]
    chart: Drawing


def priority(situation: Situation, summary: Summary) -> pl.DataFrame:
    """The places of page one, then the others that need attention, or that a reader asked for."""
    listed = [place.area for place in summary.places]
    shown = situation.having("attention") if situation.whole else situation.alerts
    order = pl.col("area").replace_strict(listed, range(len(listed)), default=len(listed))
    return (shown.sort(order, maintain_order=True) if listed else shown).head(CARDS)


def cards(situation: Situation, summary: Summary, t: Translator, links: Links) -> list[Card]:
    """The cards, in the order of `priority`."""
    drivers, made = situation.week.table("drivers") if situation.has_skill else None, []
    for number, row in enumerate(priority(situation, summary).iter_rows(named=True), 1):
        curve = curves.area_curve(situation, row["area"])
        pin = number if number <= len(summary.places) or not situation.whole else 0
        made.append(
            Card(
                place=place(row, t, situation.calendar, pin, links.area(row["area"])),
                region=row["region"],
                facts=_facts(situation, row, curve, t),
                outcomes=_outcomes(row, t),
                drivers=[] if drivers is None else _drivers(situation, drivers, row["area"], t),
                chart=chart(curve, t, 245, 85, ticks=8, with_key=False),
            )
        )
    return made


def _outcomes(row: dict[str, Any], t: Translator) -> list[str]:
    labels = {"deaths": t("Deaths this season"), "severe_cases": t("Severe cases this season")}
    counts = {label: row[f"season_{column}"] for column, label in labels.items()}
    return [f"{label}: {t.number(count)}." for label, count in counts.items() if count]


def _facts(
    situation: Situation, row: dict[str, Any], curve: Curve, t: Translator
) -> list[tuple[str, str]]:
    facts = []
    # While reports are behind, Rt can show growth and nothing else.
    if row["rt"] is not None and not (row["behind"] and (row["rt_low"] or 0) <= 1):
        ends = f"{t.number(row['rt_low'], 1)}–{t.number(row['rt_high'], 1)}"
        facts.append((t("Growth (Rt)"), f"{t.number(row['rt'], 1)} ({ends})"))
    ahead = curve.rows.filter(period_start=situation.ahead)
    if ahead.height and ahead["q50"][0] is not None:
        low, median, high = (t.about(ahead[f"q{round(100 * q):02}"][0]) for q in RANGE)
        label = forecast_for(situation.calendar, situation.ahead, t)
        facts.append((label, f"{median} ({low}–{high})"))
    if row["level"] == "red" and row["recent_incidence"] is not None:
        span = t.span(situation.calendar, situation.calendar.periods_in(4))
        rate = qualified(t.number(row["recent_incidence"]), row["recent_short"], row["behind"])
        facts.append((t("Per 100,000 in {span}", span=span), rate))
    elif row["level"] != "red" and row["p_exceed"] is not None:
        facts.append((t("Chance above threshold"), t.chance(row["p_exceed"])))
    return facts


def _drivers(situation: Situation, drivers: pl.DataFrame, area: str, t: Translator) -> list[str]:
    """The models' mean contributions at the warning's horizon, the strongest in words."""
    # An area's size explains why it has more cases than others, and nothing about this week.
    rows = drivers.filter(
        pl.col("area") == area, pl.col("horizon") <= situation.horizon, pl.col("driver") != "area"
    ).filter(pl.col("horizon") == pl.col("horizon").max())
    contributions = (
        rows.group_by("driver")
        .agg((pl.col("contribution").sum() / rows["model"].n_unique()).round(6))
        .filter(pl.col("contribution").abs() >= _MIN_CONTRIBUTION)
        .sort(-pl.col("contribution").abs(), "driver")
        .head(3)
        .rows()
    )
    sentences = []
    if up := [term(name, t) for name, value in contributions if value > 0]:
        sentences.append(t("Raising the forecast: {factors}.", factors=t.names(up)))
    if down := [term(name, t) for name, value in contributions if value < 0]:
        sentences.append(
            t("Lowering it: {factors}.", factors=t.names(down))
            if up
            else t("Lowering the forecast: {factors}.", factors=t.names(down))
        )
    return sentences
