"""The words that the page's scripts write. A ``{placeholder}`` left in one is filled there."""

from arbowatch_reports.common.i18n import Translator


def measures(t: Translator) -> dict[str, str]:
    """The names of `analysis.MEASURES`."""
    return {
        "r0": "R0",
        "duration": t("Duration (weeks)"),
        "peak_week": t("Peak week"),
        "total_cases": t("Total cases"),
        "incidence": t("Cases per 100,000"),
    }


def for_scripts(t: Translator, from_file: bool) -> dict[str, str]:
    """Short labels, by the names that the scripts use."""
    return measures(t) | {
        "season": t("Season {season}"),
        "noEpidemic": t("No epidemic listed") if from_file else t("No epidemic"),
        "unknown": t("Too few counts"),
        "running": t("Season not over: projected"),
        "missing": t("Weeks without a count: {count}"),
        "noMatch": t("No area of that name"),
        "found": t("Epidemics: {count}. Areas: {areas}."),
        "from": t("{value} or more"),
        "below": t("Under {value}"),
        "range": t("{low} to {high}"),
        "onset": t("Onset"),
        "peak": t("Peak"),
        "end": t("End"),
        "fitError": t("Fit error"),
        "weekly": t("Cases a week"),
        "cumulative": t("Cumulative cases"),
        "allAreas": t("All areas"),
        "otherAreas": t("Other areas"),
        "shap": t("Weeks earlier (−) or later (+)"),
    }


def feature(name: str, t: Translator) -> str:
    """A predictor of the peak-week model in words; an unknown one stays as it is."""
    windows = {
        "_earlier_quarter": t("{name}, two quarters before"),
        "_quarter": t("{name}, quarter before"),
        "_month": t("{name}, key month"),
        "_half_year": t("{name}, over half a year"),
    }
    names = {
        "cases": t("Cases"),
        "growth": t("Growth in cases"),
        "incidence": t("Incidence"),
        "population": t("Population"),
        "year": t("Year"),
        "latitude": t("Latitude"),
        "longitude": t("Longitude"),
        "enso": t("El Niño index"),
        "temp_min": t("Lowest temperature"),
        "temp_mean": t("Mean temperature"),
        "temp_max": t("Highest temperature"),
        "temp_range": t("Temperature range"),
        "humidity_min": t("Lowest humidity"),
        "humidity_mean": t("Mean humidity"),
        "humidity_max": t("Highest humidity"),
        "humidity_range": t("Humidity range"),
        "rain": t("Rain"),
        "rainy_days": t("Rainy days"),
        "cold_days": t("Cold days"),
        "humid_days": t("Humid days"),
        "wide_range_days": t("Days of wide temperature range"),
        "last_peak_week": t("Last season's peak week"),
        "last_r0": t("Last season's R0"),
        "last_duration": t("Last season's duration"),
        "last_end_week": t("Last season's end"),
        "last_was_epidemic": t("Epidemic last season"),
    }
    for ending, template in windows.items():
        if name.endswith(ending) and name.removesuffix(ending) in names:
            return template.replace("{name}", names[name.removesuffix(ending)])
    return names.get(name, name)
