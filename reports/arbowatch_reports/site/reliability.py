"""How far a place's figures can be trusted: its reports, and our record there."""

from typing import Any

import numpy as np
import polars as pl

from arbowatch.results import Week
from arbowatch_reports.common.i18n import Translator
from arbowatch_reports.site.series import Series

# Fewer forecasts than this say nothing about a place.
_MIN_FORECASTS = 8
_LATEST_WEEKS = 4


def reporting_caveat(row: dict[str, Any], t: Translator) -> str | None:
    """What a reader must know before the figures, if the place's reports are behind."""
    day = row.get("behind_since")
    if row["level"] == "no_data":
        # The reason for that level says it already.
        return None
    match row.get("reporting"):
        case "slow":
            return t(
                "Far fewer reports than usual have come since {day}. A fall may not be real.",
                day=day,
            )
        case "stalled":
            return t(
                "Next to no reports have come since {day}. The counts since then "
                "say nothing of the true situation.",
                day=day,
            )
        case "silent":
            return t("No reports have come since {day}. Silence does not mean no cases.", day=day)
        case "catching_up":
            return t(
                "Reports held up since {day} are now arriving. The latest counts "
                "may still change a lot.",
                day=day,
            )
    return None


def completeness(series: Series, t: Translator) -> list[list[str]]:
    """For each place, sentences on its missing counts and on the reports still to come."""
    calendar, past = series.calendar, len(series.recent)
    latest = slice(max(past - calendar.periods_in(_LATEST_WEEKS), 0), past)
    reported = np.nansum(series.reported[:, latest], axis=1)
    estimated = np.nansum(np.fmax(series.estimated, series.reported)[:, latest], axis=1)
    shares = np.floor(100 * reported / np.maximum(estimated, 1)) / 100
    # The zeros of a stall are no counts.
    has_stopped = pl.col("reporting").is_in(["stalled", "silent"])
    stopped = series.matrix(series.status, has_stopped, series.recent) == 1
    counted = (np.isfinite(series.counts[:, -past:]) & ~stopped).sum(axis=1)
    year, month = t.span(calendar, past), t.span(calendar, latest.stop - latest.start)
    found = []
    for count, share, is_short, is_unsettled in zip(
        counted.tolist(),
        shares.tolist(),
        (estimated > reported).tolist(),
        (series.unsettled[:, latest].sum(axis=1) > 0).tolist(),
        strict=True,
    ):
        sentences = [
            t("Counts were received for {count} of the last {span}.", count=count, span=year)
        ]
        if is_short and not share:
            sentences.append(
                t(
                    "Almost none of the cases expected for the last {span} have been reported.",
                    span=month,
                )
            )
        elif is_short:
            sentences.append(
                t(
                    "About {share:.0%} of the cases expected for the last {span} have been "
                    "reported.",
                    share=share,
                    span=month,
                )
            )
        if is_unsettled:
            sentences.append(
                t("The latest counts are incomplete, and it is not known by how much.")
            )
        found.append(sentences)
    return found


def records(week: Week, t: Translator) -> dict[str, list[str]]:
    """For each area, sentences on how the forecasts and the warnings fared there."""
    forecasts, warnings = (_by_area(week, name) for name in ("by_area", "warnings_by_area"))
    summary = week.track_record.get("summary", pl.DataFrame())
    hindcast = summary["hindcast_origins"].sum() if "hindcast_origins" in summary.columns else 0
    caveat = (
        t("This record is a hindcast on revised counts, which flatters it.")
        if hindcast and hindcast == summary["origins"].sum()
        else t("Part of this record is a hindcast on revised counts, which flatters it.")
    )
    found = {}
    for area in week.data.area_ids:
        sentences = _forecast_record(forecasts.get(area), t) + _warning_record(
            warnings.get(area), t
        )
        if sentences and hindcast:
            sentences.append(caveat)
        found[area] = sentences or [t("Too few forecasts have been checked here to give a record.")]
    return found


def _by_area(week: Week, name: str) -> dict[str, dict[str, Any]]:
    table = week.track_record.get(name)
    return {} if table is None else {row["area"]: row for row in table.iter_rows(named=True)}


def _forecast_record(row: dict[str, Any] | None, t: Translator) -> list[str]:
    if row is None or row["forecasts"] < _MIN_FORECASTS:
        return []
    sentences = [
        t(
            "Forecasts checked: {count}. The count lay inside the 90% range in {share:.0%} of "
            "them, and the middle forecast missed it by {error} on average.",
            count=row["forecasts"],
            share=round(row["coverage_90"], 2),
            error=round(row["mae"], int(row["mae"] < 10)),
        )
    ]
    if not row["sizable"]:
        sentences.append(t("All were of fewer than 5 cases, which is easy to get right."))
    elif (relative := row["relative_wis"]) is not None:
        gain = round(1 - relative, 2)
        sentences.append(
            t("Our error was {share:.0%} smaller than a simple baseline's.", share=gain)
            if gain > 0
            else t("A simple baseline did as well or better here.")
        )
    return sentences


def _warning_record(row: dict[str, Any] | None, t: Translator) -> list[str]:
    """As in the bulletin, only warnings given below the threshold count."""
    sentences = []
    if row and row.get("crossings"):
        sentences.append(
            t(
                "First crossings of the epidemic threshold: {count}. We warned beforehand of "
                "{caught}.",
                count=row["crossings"],
                caught=row["crossings_warned"],
            )
        )
    if row and row.get("crossing_warnings"):
        sentences.append(
            t(
                "Warnings that proved false alarms: {false_alarms} of {warnings}.",
                false_alarms=row["crossing_false_alarms"],
                warnings=row["crossing_warnings"],
            )
        )
    return sentences
