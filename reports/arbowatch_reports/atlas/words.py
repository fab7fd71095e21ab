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
        "unknown": t("No usable fit"),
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
