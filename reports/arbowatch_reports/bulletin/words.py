"""Readers' words for periods and for models' codes. A code that is not here prints as it is."""

from datetime import date

from arbowatch.periods import Calendar
from arbowatch_reports.common.i18n import Translator, plain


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


def factor(code: str, t: Translator) -> str:
    """A driver or a covariate, as it stands inside a sentence."""
    names = {
        "recent_trend": t("the recent trend"),
        "recent_level": t("the recent number of cases"),
        "season": t("the time of year"),
        "region_trend": t("the trend across the region"),
        "neighbours": t("cases in neighbouring areas"),
        "past_seasons": t("the size of past seasons"),
        "temperature": t("temperature"),
        "temp_mean": t("mean temperature"),
        "temp_min": t("minimum temperature"),
        "temp_max": t("maximum temperature"),
        "rain": t("rain"),
        "precipitation": t("rain"),
        "humidity": t("humidity"),
        "humidity_mean": t("humidity"),
        "wind": t("wind"),
        "vegetation": t("vegetation"),
        "enso": t("El Niño or La Niña"),
        "nino34": t("the El Niño index"),
        "mei": t("the El Niño index"),
        "other": t("other factors"),
    }
    return names.get(code, plain(code).replace("_", " "))


def event(code: str, season: str, t: Translator) -> tuple[str, str]:
    """An outlook's title, and what its probability is the chance of."""
    if code == "peak_season_total":
        return (
            t("Will the peak of the {season} season be unusually heavy?", season=season),
            t("The chance that the peak months bring more cases than the area's threshold."),
        )
    if code == "epidemic_year":
        return (
            t("Will the {season} season be epidemic?", season=season),
            t("The chance that the whole season's cases pass the line of an epidemic year."),
        )
    return f"{plain(code).replace('_', ' ')} ({season})", ""


def basis(code: str, areas: int | None, t: Translator) -> str:
    """What the outlook of that many areas, or of all, rests on."""
    names = {
        "observed": t("observed weather"),
        "forecast": t("a seasonal weather forecast"),
        "past_years": t("the weather of past years"),
        "weather": t("the weather before the season"),
        "season_so_far": t("the season's cases so far"),
        "cycle": t("past seasons and recent cases"),
        "base_rate": t("nothing but how often epidemics came before"),
    }
    parts = [names.get(part, plain(part).replace("_", " ")) for part in code.split("+")]
    if areas is None:
        return t("Based on: {basis}.", basis=t.names(parts))
    return t.plural(
        "In {n} area, based on: {basis}.",
        "In {n} areas, based on: {basis}.",
        areas,
        basis=t.names(parts),
    )


def step_up(covariate: str, step: float, t: Translator) -> str:
    """A covariate raised by `step` of its units."""
    unit = {"temp": "\u00a0°C", "nino": "\u00a0°C", "prec": "\u00a0mm"}.get(covariate[:4], "")
    size = t.number(step, 0 if step >= 10 or float(step).is_integer() else 1 + (step < 1)) + unit
    if covariate.startswith("humidity") and step >= 1:
        size = t.plural("{n} percentage point", "{n} percentage points", round(step))
    return t("{factor} higher by {size}", factor=factor(covariate, t), size=size)
