"""The epidemic curve: reported cases, nowcast, endemic channel, threshold and forecast."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from arbowatch.periods import Calendar
from arbowatch.tables import WHOLE_WATCH
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common import charts, palette
from arbowatch_reports.common.i18n import Translator

_BARS, _CHANNEL, _CHANNEL_EDGE = "#93b4cd", "#e4ead9", "#5f7a45"
_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_THRESHOLDS = ("threshold", "channel_low", "channel_high")


@dataclass(frozen=True)
class Curve:
    """One row a period: `cases, estimate, partial`, the threshold, the channel and quantiles."""

    calendar: Calendar
    as_of: date
    rows: pl.DataFrame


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
    with charts.chart(4.2, 3.3) as axes:
        draw(axes, curve, t, ticks=8, legend_columns=2)
        axes.set_title(title, fontsize=9)
        return charts.png(axes, dpi=250)


def figure(situation: Situation, t: Translator) -> dict[str, str]:
    """The total's `caption` and its chart, `wide` and, to stay legible on a phone, `narrow`."""
    curve = total_curve(situation)
    made = {"caption": " ".join(filter(None, [caption(curve, t), _as_a_whole(situation, t)]))}
    for name, size, ticks, columns in (("wide", (7.1, 2.8), 15, 4), ("narrow", (3.7, 3.3), 8, 2)):
        with charts.chart(*size) as axes:
            draw(axes, curve, t, ticks=ticks, legend_columns=columns)
            made[name] = charts.svg_uri(axes)
    return made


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
        for name, level in _QUANTILES.items()
    )
    frame = (
        pl.DataFrame({"period_start": calendar.range(first, last)})
        .join(rows, on="period_start", how="left")
        .join(bands, on="period_start", how="left")
        .select(
            "period_start",
            pl.col("cases", "estimate", *_THRESHOLDS, *_QUANTILES).cast(pl.Float64),
            pl.col("partial").fill_null(False),
        )
        .sort("period_start")
    )
    return Curve(calendar, situation.as_of, frame)


def draw(axes: Axes, curve: Curve, t: Translator, *, ticks: int, legend_columns: int = 0) -> None:
    """Draw with about `ticks` dates on the axis, and a legend if it is given columns."""
    y = {column.name: column.to_numpy() for column in curve.rows.drop("period_start")}
    x = np.arange(curve.rows.height)
    today = curve.rows["period_start"].to_list().index(curve.as_of)
    _counts(axes, x, y, today, t)
    if np.isfinite(y["threshold"]).any():
        colour, label = palette.LEVEL_FILL["red"], t("Epidemic threshold")
        axes.plot(x, y["threshold"], color=colour, lw=1, dashes=(4, 2), zorder=4, label=label)
    if np.isfinite(y["channel_high"]).any():
        low, high = y["channel_low"], y["channel_high"]
        style: dict[str, Any] = {"facecolor": _CHANNEL, "edgecolor": _CHANNEL_EDGE, "lw": 0.6}
        axes.fill_between(x, low, high, **style, zorder=0.2, label=t("Endemic channel"))
        # Its upper edge goes over the bars, which hide the band just when it matters.
        axes.plot(x, high, color=_CHANNEL_EDGE, lw=0.7, zorder=3)

    _forecast(axes, x, y, today, t)
    axes.set_xlim(-0.7, x[-1] + 0.7)
    _scale(axes, y, today, t)
    axes.yaxis.set_major_locator(
        MaxNLocator(5 if legend_columns else 3, integer=True, steps=[1, 2, 5, 10])
    )
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: t.number(value)))
    _dates(axes, curve, today, ticks, t, months=bool(legend_columns))
    if legend_columns:
        weekly = curve.calendar.step == "week"
        axes.set_ylabel(t("Cases by epidemiological week") if weekly else t("Cases by month"))
        entries = len(axes.get_legend_handles_labels()[1])
        axes.figure.legend(
            loc="outside upper left",
            ncols=min(legend_columns, entries if entries <= 4 else (entries + 1) // 2),
            handlelength=1.6,
            columnspacing=1.4,
            borderaxespad=0,
        )


def _scale(axes: Axes, y: dict[str, np.ndarray], today: int, t: Translator) -> None:
    """Bands and a far-off threshold may run off the top, so that the counts stay readable."""

    def highest(*names: str) -> float:
        return float(np.nanmax([*np.concatenate([y[name] for name in names]), 4]))

    solid, threshold = highest("cases", "estimate", "q50"), y["threshold"][today]
    top = max(solid, min(highest("q95", "channel_high"), 1.6 * solid))
    if threshold > 5 * solid:
        text = f"↑ {t('Epidemic threshold')}: {t.number(threshold)}"
        colour = palette.LEVEL_FILL["red"]
        box = {"facecolor": "white", "lw": 0, "pad": 1.5}
        axes.text(0.01, 0.97, text, color=colour, va="top", bbox=box, transform=axes.transAxes)
    elif threshold > top:
        top = threshold
    axes.set_ylim(0, 1.08 * top)


def _counts(axes: Axes, x: np.ndarray, y: dict[str, np.ndarray], today: int, t: Translator) -> None:
    counted, partial = np.isfinite(y["cases"]), y["partial"]
    if (whole := counted & ~partial).any():
        _bars(axes, x[whole], y["cases"][whole], color=_BARS, lw=0, label=t("Reported cases"))
    if (short := counted & partial).any():
        style = {"facecolor": "white", "edgecolor": _BARS, "hatch": "//////", "lw": 0.6}
        _bars(axes, x[short], y["cases"][short], **style, label=t("Incomplete count"))
    corrected = np.flatnonzero(counted & (np.abs(y["estimate"] - y["cases"]) >= 0.5))
    if len(corrected):
        shown = (x >= corrected[0] - 1) & (x <= corrected[-1]) & counted
        middle = np.where(shown, y["estimate"], np.nan)
        low, high = (np.where(shown & np.isfinite(y[q]), y[q], middle) for q in ("q05", "q95"))
        axes.fill_between(x, low, high, color=palette.ACCENT, alpha=0.18, lw=0, zorder=2)
        label = t("Estimate with late reports")
        axes.plot(x, middle, color=palette.ACCENT, lw=1.6, zorder=5, label=label)


def _bars(axes: Axes, x: np.ndarray, heights: np.ndarray, **style: Any) -> None:
    # One polygon for all the bars: it draws many times faster than a rectangle for each.
    edges = np.add.outer(x, [-0.38, -0.38, 0.38, 0.38]).ravel()
    axes.fill(edges, np.outer(heights, [0, 1, 1, 0]).ravel(), zorder=1, **style)


def _forecast(
    axes: Axes, x: np.ndarray, y: dict[str, np.ndarray], today: int, t: Translator
) -> None:
    if not np.isfinite(y["q50"][today + 1 :]).any():
        return
    # The fan opens from today's estimate, unless that is only a part of today's cases.
    start = y["estimate"][today]
    if y["partial"][today] and not start > y["cases"][today]:
        start = np.nan
    fan = {name: y[name][today:].copy() for name in _QUANTILES}
    for values in fan.values():
        values[0] = start if np.isnan(values[0] + start) else values[0]
    ahead, colour = x[today:].astype(float), palette.FORECAST
    if np.isfinite(fan["q50"]).sum() == 1:
        ahead = x[-1] + np.array([-0.4, 0.4])
        fan = {name: np.repeat(values[-1], 2) for name, values in fan.items()}
    axes.plot(
        ahead, fan["q50"], color=colour, lw=1.6, dashes=(1.2, 0.8), zorder=5, label=t("Forecast")
    )
    label = t("50% and 90% ranges")
    axes.fill_between(
        ahead, fan["q25"], fan["q75"], color=colour, alpha=0.24, lw=0, zorder=2, label=label
    )
    axes.fill_between(ahead, fan["q05"], fan["q95"], color=colour, alpha=0.14, lw=0, zorder=2)
    axes.axvline(today + 0.5, color=palette.MUTED, lw=0.5, zorder=3)


def _dates(
    axes: Axes, curve: Curve, today: int, ticks: int, t: Translator, *, months: bool
) -> None:
    days, calendar = curve.rows["period_start"].to_list(), curve.calendar
    step = next((n for n in (1, 2, 3, 4, 6, 8, 12) if len(days) / n <= ticks), 13)
    places = range(today % step, len(days), step)
    labels, last_year = [], None
    for place in places:
        year, number = calendar.year_and_number(days[place])
        name = str(number) if calendar.step == "week" else t.date(days[place], "MMM")
        lines = [name]
        if months and calendar.step == "week":
            lines.append(t.date(days[place] + timedelta(3), "MMM"))
        labels.append("\n".join(lines if year == last_year else [*lines, str(year)]))
        last_year = year
    axes.set_xticks(places, labels)
