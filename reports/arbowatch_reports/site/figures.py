"""The charts of each place: its recent cases, its seasons and its weather."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from markupsafe import Markup

from arbowatch import seasonal
from arbowatch.periods import Calendar
from arbowatch_reports.common.i18n import Translator
from arbowatch_reports.site import states, svg
from arbowatch_reports.site.series import HIGH, LOW, LOWER_QUARTILE, MEDIAN, UPPER_QUARTILE, Series

SEASONS_SHOWN = 6


@dataclass(frozen=True, kw_only=True)
class Charts:
    """One chart for each place, with a time axis in common.

    Attributes:
        width: Of the SVG's view box.
        axis: The labels of the time axis, as HTML.
        marks: For each place, the SVG elements of its chart.
        ticks: For each place, the labels of the top, the middle and the base.
        strips: For each place, rows of a label and the SVG elements of its coloured periods.
    """

    width: int
    axis: Markup
    marks: list[str]
    ticks: list[tuple[str, str, str]]
    strips: list[list[tuple[str, str]]]


def cases_charts(series: Series, t: Translator) -> Charts:
    """Counts, nowcast, threshold and forecast, over a strip of the levels."""
    past, periods = len(series.recent), series.charted
    reported, estimate, threshold = series.reported, series.estimated, series.threshold
    is_past = np.arange(len(periods)) < past
    nowcast, forecast = (np.where(when, series.intervals, np.nan) for when in (is_past, ~is_past))
    # The upper tail of a forecast may be ten times the counts, and would flatten them.
    shown = np.hstack([reported, estimate, threshold, forecast[UPPER_QUARTILE]])
    top = svg.round_top(np.fmax.reduce(shown, axis=1))[:, None]
    layers = {
        "band outer": svg.ranges(forecast[LOW] / top, forecast[HIGH] / top),
        "band inner": svg.ranges(forecast[LOWER_QUARTILE] / top, forecast[UPPER_QUARTILE] / top),
        "bar estimated": svg.bars(estimate / top),
        "bar reported": svg.bars(reported / top),
        "line range": svg.ranges(nowcast[LOW] / top, nowcast[HIGH] / top),
        "line threshold": svg.lines(threshold / top),
        "line forecast": svg.lines(forecast[MEDIAN] / top),
    }
    return Charts(
        width=svg.STEP * len(periods),
        axis=_axis(series.calendar, periods, t, with_years=True),
        marks=_elements(layers),
        ticks=_count_ticks(top, t),
        strips=[[("", strip)] for strip in _strips(series.states(series.recent))],
    )


def season_charts(series: Series, t: Translator) -> Charts:
    """The last seasons laid over each other, and a strip of the levels of each that has them."""
    calendar, as_of = series.calendar, series.periods[-1]
    counts, past = series.best_counts.copy(), len(series.recent)
    # Counts that are still arriving would show a fall that has not happened.
    counts[:, -past:][series.unsettled[:, :past]] = np.nan
    seasons, counts = seasonal.by_season(counts, series.periods, calendar)
    seasons, counts = seasons[-SEASONS_SHOWN:].tolist(), counts[:, -SEASONS_SHOWN:]
    top = svg.round_top(np.fmax.reduce(counts, axis=(1, 2)))[:, None]
    lines = [svg.lines(counts[:, index] / top) for index in range(len(seasons))]
    layers = {
        "line earlier": list(map("".join, zip(*lines[:-2], strict=True))),
        "line last": lines[-2] if len(lines) > 1 else [],
        "line current": lines[-1],
    }
    rows = []
    for season in reversed(seasons):
        periods = calendar.range(
            calendar.season_start(season), min(calendar.season_end(season), as_of)
        )
        if (series.status["period_start"] <= periods[-1]).any():
            label = t.season(calendar, season)
            rows.append([(label, strip) for strip in _strips(series.states(periods))])
    start = calendar.season_start(seasons[-1])
    length = counts.shape[-1]
    return Charts(
        width=svg.STEP * length,
        axis=_axis(calendar, calendar.range(start, calendar.shift(start, length - 1)), t),
        marks=_elements({name: paths for name, paths in layers.items() if paths}),
        ticks=_count_ticks(top, t),
        strips=list(map(list, zip(*rows, strict=True))),
    )


def season_key(series: Series, t: Translator) -> list[tuple[str, str]]:
    """The class and the name of each kind of line in `season_charts`."""
    calendar = series.calendar
    first, current = (calendar.season_of(series.periods[end]) for end in (0, -1))
    key = [("current", t.season(calendar, current)), ("last", t.season(calendar, current - 1))]
    return [*key, ("earlier", t("Earlier seasons"))][: current - first + 1]


def weather_charts(
    series: Series, values: np.ndarray, favourable_from: float | None, unit: str, t: Translator
) -> Charts:
    """One variable in the recent periods, over the range that favours the mosquito if given."""
    least, most = (reduce(values, axis=1) for reduce in (np.fmin.reduce, np.fmax.reduce))
    if favourable_from is not None:
        least, most = np.fmin(least, favourable_from - 1), np.fmax(most, favourable_from + 1)
    # Even ends give the line in the middle a whole number.
    base = 2 * np.floor(np.nan_to_num(least) / 2)[:, None]
    top = np.fmax(2 * np.ceil(most / 2)[:, None], base + 2)
    width, layers = svg.STEP * len(series.recent), {}
    if favourable_from is not None:
        heights = np.rint(svg.HEIGHT * (top - favourable_from) / (top - base)).ravel()
        layers["favourable"] = [f"M0 0H{width}V{height:.0f}H0z" for height in heights]
    layers["line current"] = svg.lines((values - base) / (top - base))
    ends = np.hstack([top, (top + base) / 2, base]).tolist()
    return Charts(
        width=width,
        axis=_axis(series.calendar, series.recent, t, with_years=True),
        marks=_elements(layers),
        ticks=[(t.number(a) + unit, t.number(b) + unit, t.number(c) + unit) for a, b, c in ends],
        strips=[[]] * len(values),
    )


def rain_charts(series: Series, values: np.ndarray, t: Translator) -> Charts:
    """The rain of each recent period."""
    top = svg.round_top(np.fmax.reduce(values, axis=1))[:, None]
    return Charts(
        width=svg.STEP * len(series.recent),
        axis=_axis(series.calendar, series.recent, t, with_years=True),
        marks=_elements({"bar reported": svg.bars(values / top)}),
        ticks=_count_ticks(top, t),
        strips=[[]] * len(values),
    )


def _elements(layers: dict[str, list[str]]) -> list[str]:
    """A ``path`` of each layer's class, for each place; the paths hold no text from outside."""
    return [
        "".join([f'<path class="{c}" d="{d}"/>' for c, d in zip(layers, paths, strict=True) if d])
        for paths in zip(*layers.values(), strict=True)
    ]


def _strips(codes: np.ndarray) -> list[str]:
    marked = {f"s-{state}": codes == i for i, state in enumerate(states.CODES)}
    layers = {name: svg.runs(cells) for name, cells in marked.items() if cells.any()}
    return _elements(layers) if layers else [""] * len(codes)


def _count_ticks(top: np.ndarray, t: Translator) -> list[tuple[str, str, str]]:
    return [(t.number(value), t.number(value / 2), "0") for value in top.ravel().tolist()]


def _axis(
    calendar: Calendar, periods: Sequence[date], t: Translator, *, with_years: bool = False
) -> Markup:
    """Five to seven labels, at the first period of their months."""
    middles = pl.Series(periods).to_frame().select(calendar.middle_expr(pl.first())).to_series()
    months = len(periods) * 12 / calendar.per_year
    every = 1 if months <= 6 else 2 if months <= 14 else 6
    labels, year = [], None
    for index, day in enumerate(middles):
        is_first = day.month != middles[index - 1].month if index else calendar.step == "month"
        # A label at the very end would run off the page.
        if is_first and (day.month - 1) % every == 0 and index < 0.92 * len(periods):
            text = t.date(day, "MMM") + (f"\n{day.year}" if with_years and day.year != year else "")
            labels.append(
                Markup('<span style="left:{:.1%}">{}</span>').format(index / len(periods), text)
            )
            year = day.year
    return Markup("").join(labels)
