"""The epidemic curve: reported cases, nowcast, endemic channel, threshold and forecast."""

import numpy as np
import polars as pl

from arbowatch.tables import WHOLE_WATCH
from arbowatch_reports.bulletin.curve_chart import QUANTILES, Curve, chart
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.drawing import Drawing
from arbowatch_reports.common.i18n import Translator

_THRESHOLDS = ("threshold", "channel_low", "channel_high")


def total_curve(situation: Situation) -> Curve:
    """All areas together, over the last year (three years of monthly data)."""
    reported = situation.reported
    counts = pl.DataFrame(
        {
            "period_start": situation.periods,
            # The total's own count leaves out the areas that are behind.
            "cases": np.where(np.isnan(reported).all(axis=0), np.nan, np.nansum(reported, axis=0)),
            "partial": situation.partial | situation.delayed,
        },
        nan_to_null=True,
    )
    rows = situation.total.drop("cases").join(counts, on="period_start", how="left")
    if not situation.is_corrected:
        # What stands in for a silent area is no correction for late reports.
        rows = rows.with_columns(estimate="cases")
    return _curve(situation, rows, situation.total_quantiles, weeks=52, months=35)


def caption(curve: Curve, t: Translator) -> str:
    """Where the latest period lies against the endemic channel; nothing if that is unknown."""
    row = curve.rows.row(by_predicate=pl.col("period_start") == curve.as_of, named=True)
    cases = row["cases"] if row["partial"] else row["estimate"]
    low, high = row["channel_low"], row["channel_high"]
    if cases is None or high is None:
        return ""
    usual = {"low": t.about(low), "high": t.about(high)}
    if cases > high:
        return t(
            "Cases are above the usual range for this time of year ({low} to {high}).", **usual
        )
    if row["partial"]:
        return t("The usual range for this time of year is {low} to {high} cases.", **usual)
    if cases < low:
        return t(
            "Cases are below the usual range for this time of year ({low} to {high}).", **usual
        )
    return t("Cases are within the usual range for this time of year ({low} to {high}).", **usual)


def as_png(curve: Curve, t: Translator, title: str = "") -> bytes:
    """A curve with its key, for mail."""
    titles = title.splitlines()
    return chart(curve, t, 300, 230 + 12 * len(titles), ticks=8, titles=titles).png(900)


def figure(situation: Situation, t: Translator) -> dict[str, str | Drawing]:
    """The total's `caption` and its chart, `wide` and, to stay legible on a phone, `narrow`."""
    curve = total_curve(situation)
    return {
        "caption": " ".join(filter(None, [caption(curve, t), _as_a_whole(situation, t)])),
        "wide": chart(curve, t, 510, 200, ticks=15),
        "narrow": chart(curve, t, 266, 250, ticks=8),
    }


def _as_a_whole(situation: Situation, t: Translator) -> str:
    """The level or the chance of the areas' sum against a threshold of its own."""
    row = situation.sums.get(WHOLE_WATCH)
    if row is None or row["threshold"] is None or situation.alerts.height == 1:
        return ""
    if row["level"] == "red":
        return t("Taken together, the {places} are at epidemic level.")
    if row["p_exceed"] is None or situation.delayed[-1]:
        return ""
    return t(
        "Chance that the total passes its epidemic threshold within {span}: {chance}.",
        span=t.span(situation.calendar, situation.horizon),
        chance=t.chance(row["p_exceed"]),
    )


def area_curve(situation: Situation, area: str) -> Curve:
    """One area, over the last half year (two years of monthly data)."""
    week, nowcast = situation.week, situation.week.nowcast.filter(area=area)
    uncorrected = nowcast.filter(method="incomplete")["period_start"].implode()
    partial = pl.col("period_start").is_in(uncorrected)
    if "reporting" in week.status.columns:
        partial |= pl.col("reporting") != "normal"
    counts = week.status.filter(area=area).select(
        "period_start", "cases", "estimate", partial=partial
    )
    rows = counts.join(
        week.thresholds.filter(area=area), on="period_start", how="full", coalesce=True
    )
    ahead = [] if situation.forecasts is None else [situation.forecasts.filter(area=area)]
    columns = "period_start", "quantile", "value"
    quantiles = pl.concat(part.select(columns) for part in (nowcast, *ahead))
    return _curve(situation, rows, quantiles, weeks=26, months=24)


def _curve(
    situation: Situation, rows: pl.DataFrame, quantiles: pl.DataFrame, weeks: int, months: int
) -> Curve:
    calendar = situation.calendar
    back = weeks if calendar.step == "week" else months
    first = max(calendar.shift(situation.as_of, -back), situation.periods[0])
    last = max([situation.as_of, *quantiles["period_start"].unique()])
    last = min(last, calendar.shift(situation.as_of, calendar.periods_in(13)))
    bands = quantiles.group_by("period_start").agg(
        pl.col("value").filter(pl.col("quantile").round(3) == level).first().alias(name)
        for name, level in QUANTILES.items()
    )
    frame = (
        pl.DataFrame({"period_start": calendar.range(first, last)})
        .join(rows, on="period_start", how="left")
        .join(bands, on="period_start", how="left")
        .select(
            "period_start",
            pl.col("cases", "estimate", *_THRESHOLDS, *QUANTILES).cast(pl.Float64),
            pl.col("partial").fill_null(False),
        )
        .sort("period_start")
    )
    return Curve(calendar, situation.as_of, frame)
