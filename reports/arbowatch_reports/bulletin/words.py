"""Readers' words for periods, and sentences about what an outlook rests on."""

from datetime import date

from arbowatch.periods import Calendar
from arbowatch_reports.common import model_labels
from arbowatch_reports.common.i18n import Translator


def cases_in(calendar: Calendar, day: date, t: Translator) -> str:
    """``Cases in week 6`` or ``Cases in February``."""
    if calendar.step == "month":
        return t("Cases in {month}", month=t.date(day, "LLLL"))
    return t("Cases in week {week}", week=calendar.year_and_number(day)[1])


def forecast_for(calendar: Calendar, day: date, t: Translator) -> str:
    """``Forecast for week 10`` or ``Forecast for March``."""
    if calendar.step == "month":
        return t("Forecast for {month}", month=t.date(day, "LLLL"))
    return t("Forecast for week {week}", week=calendar.year_and_number(day)[1])


def basis(code: str, areas: int | None, t: Translator, model: str = "") -> str:
    """What the outlook of that many areas, or of all, rests on."""
    parts = model_labels.basis(code, t, model)
    if areas is None:
        return t("Based on: {basis}.", basis=parts)
    return t.plural(
        "In {n} {place}, based on: {basis}.",
        "In {n} {places}, based on: {basis}.",
        areas,
        basis=parts,
    )


def step_up(covariate: str, step: float, t: Translator, model: str = "") -> str:
    """A covariate raised by `step` of its units."""
    unit = {"temp": "\u00a0°C", "nino": "\u00a0°C", "prec": "\u00a0mm"}.get(covariate[:4], "")
    size = t.number(step, 0 if step >= 10 or float(step).is_integer() else 1 + (step < 1)) + unit
    if covariate.startswith("humidity") and step >= 1:
        size = t.plural("{n} percentage point", "{n} percentage points", round(step))
    return t("{factor} higher by {size}", factor=model_labels.term(covariate, t, model), size=size)
