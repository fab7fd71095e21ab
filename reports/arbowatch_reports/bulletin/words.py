"""Readers' words for the codes in models' tables. A code that is not here prints as it is."""

from arbowatch_reports.i18n import Translator, plain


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


def event(code: str, season: int, t: Translator) -> tuple[str, str]:
    """An outlook's title, and what its probability is the chance of."""
    if code == "peak_season_total":
        return (
            t("An unusually heavy peak in season {season}?", season=season),
            t("The chance that the peak months bring more cases than the area's threshold."),
        )
    if code == "epidemic_year":
        return (
            t("Will season {season} be epidemic?", season=season),
            t("The chance that the whole season's cases pass the line of an epidemic year."),
        )
    return f"{plain(code).replace('_', ' ')} ({season})", ""


def basis(code: str, areas: int, t: Translator) -> str:
    """What the outlook of that many areas rests on."""
    names = {
        "observed": t("observed weather"),
        "forecast": t("a seasonal weather forecast"),
        "past_years": t("the weather of past years"),
        "weather": t("the weather before the season"),
        "cycle": t("past seasons and recent cases"),
        "base_rate": t("nothing but how often epidemics came before"),
    }
    parts = [names.get(part, plain(part).replace("_", " ")) for part in code.split("+")]
    return t.plural(
        "Based on {basis} in {n} area.",
        "Based on {basis} in {n} areas.",
        areas,
        basis=t.names(parts),
    )


def step_up(covariate: str, step: float, t: Translator) -> str:
    """A covariate raised by `step` of its units."""
    unit = {"temp": "\u00a0°C", "nino": "\u00a0°C", "prec": "\u00a0mm"}.get(covariate[:4], "")
    size = t.number(step, 0 if step >= 10 or float(step).is_integer() else 1 + (step < 1)) + unit
    return t("{factor} higher by {size}", factor=factor(covariate, t), size=size)
