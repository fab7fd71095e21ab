"""Draws an epidemic curve, with its axes and its key."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from arbowatch.periods import Calendar
from arbowatch_reports.common import palette
from arbowatch_reports.common.drawing import Drawing, rectangle, text_width
from arbowatch_reports.common.i18n import Translator

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}

_BARS, _CHANNEL, _CHANNEL_EDGE = "#93b4cd", "#e4ead9", "#5f7a45"
_THRESHOLD = palette.LEVEL_FILL["red"]
_LINE_SPACING = 1.2
_SAMPLE_WIDTH, _KEY_GAP = 14, 12

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Curve:
    """One row a period: `cases, estimate, partial`, the threshold, the channel and `QUANTILES`."""

    calendar: Calendar
    as_of: date
    rows: pl.DataFrame


@dataclass(frozen=True)
class _Layer:
    """`parts` are in periods and cases, and `draw` takes them in points.

    A layer with a `label` is in the key, by `order`, as a line or else as a patch.
    """

    parts: Sequence[np.ndarray]
    draw: Callable[..., None]
    label: str = ""
    is_line: bool = False
    order: int = 0


def chart(
    curve: Curve,
    t: Translator,
    width: float,
    height: float,
    *,
    ticks: int,
    with_key: bool = True,
    titles: Sequence[str] = (),
) -> Drawing:
    """A chart of that many points, with about `ticks` dates on its axis."""
    drawing, size = Drawing(width, height), 9 if with_key else 8
    y = {name: curve.rows[name].to_numpy() for name in curve.rows.columns}
    today, step = curve.calendar.between(curve.rows["period_start"][0], curve.as_of), size * 1.35
    most, is_threshold_off = _scale(y, today)
    layers = [layer for layer in _layers(drawing, y, today, most, t) if len(layer.parts)]
    for line, title in enumerate(titles, 1):
        drawing.text(width / 2, line * step - 3, title, size, anchor="middle")
    top = len(titles) * step + 0.7 * size
    if with_key:
        top = _key(drawing, layers, top, size) + size
        is_weekly = curve.calendar.step == "week"
        unit = t("Cases by epidemiological week") if is_weekly else t("Cases by month")
        drawing.text(0, top, unit, size, palette.MUTED)
        top += size

    levels = {value: t.number(value) for value in _round_values(most, 5 if with_key else 3)}
    dates = _dates(curve, today, ticks, t, with_months=with_key)
    # Cards stand above each other, so their axes keep one place unless the numbers need more.
    left = max(22, *(text_width(text, size) for text in levels.values())) + 4
    right, base = width - 8, height - 4 - _LINE_SPACING * size * max(map(len, dates.values()))
    scale = np.array([(right - left) / (curve.rows.height + 0.4), (top - base) / most])

    def placed(points: np.ndarray | Sequence[float]) -> np.ndarray:
        return np.add(points, (0.7, 0)) * scale + (left, base)

    heights = [placed((0, value))[1] for value in levels]
    drawing.lines([[(left, at), (right, at)] for at in heights[1:]], palette.RULE, 0.5)
    for layer in layers:
        layer.draw([placed(part) for part in layer.parts])
    places = [placed((period, 0))[0] for period in dates]
    notches = [[(at, base), (at, base + 3)] for at in places]
    drawing.lines([[(left, base), (right, base)], *notches], palette.MUTED, 0.6)
    for at, text in zip(heights, levels.values(), strict=True):
        drawing.text(left - 3, at + size / 3, text, size, palette.MUTED, "end")
    for at, lines in zip(places, dates.values(), strict=True):
        for line, text in enumerate(lines, 1):
            below = base + 2 + line * _LINE_SPACING * size
            drawing.text(at, below, text, size, palette.MUTED, "middle")
    if is_threshold_off:
        text = f"↑ {t('Epidemic threshold')}: {t.number(y['threshold'][today])}"
        box = rectangle(left, top - 1, left + text_width(text, size) + 6, top + step)
        drawing.polygons([box], "#ffffff")
        drawing.text(left + 3, top + size, text, size, _THRESHOLD)
    return drawing


def _scale(y: Columns, today: int) -> tuple[float, bool]:
    """The top of the axis, and whether today's threshold lies beyond it.

    Bands and a far-off threshold may run off the top, so that the counts stay readable.
    """

    def highest(*names: str) -> float:
        return float(np.nanmax([*np.concatenate([y[name] for name in names]), 4]))

    solid, threshold = highest("cases", "estimate", "q50"), y["threshold"][today]
    top = max(solid, min(highest("q95", "channel_high"), 1.6 * solid))
    is_off = bool(threshold > 5 * solid)
    return 1.08 * (top if is_off else float(np.fmax(top, threshold))), is_off


def _round_values(most: float, steps: int) -> list[float]:
    """Whole, round numbers from 0 to `most`, with at most that many steps between them."""
    sizes = 10 ** np.floor(np.log10(max(most / steps, 1))) * np.array([1, 2, 5, 10])
    return np.arange(0, most, sizes[most / sizes < steps + 1][0]).tolist()


def _layers(
    drawing: Drawing, y: Columns, today: int, most: float, t: Translator
) -> Iterator[_Layer]:
    """From the back to the front."""
    x, counted = np.arange(len(y["cases"]), dtype=float), np.isfinite(y["cases"])

    def filled(
        parts: Sequence[np.ndarray], label: str = "", order: int = 0, **style: Any
    ) -> _Layer:
        return _Layer(parts, partial(drawing.polygons, **style), label, order=order)

    def line(x: np.ndarray, values: np.ndarray, label: str = "", **style: Any) -> _Layer:
        draw = partial(drawing.lines, **style)
        return _Layer(_pieces(x, values, most), draw, label, is_line=True)

    def bars(shown: np.ndarray) -> list[np.ndarray]:
        pairs = zip(x[shown], y["cases"][shown], strict=True)
        return [rectangle(at - 0.38, count, at + 0.38, 0) for at, count in pairs]

    channel = _band(x, y["channel_low"], y["channel_high"], most)
    yield filled(channel, t("Endemic channel"), 2, fill=_CHANNEL)
    yield filled(bars(~y["partial"] & (y["cases"] > 0)), t("Reported cases"), fill=_BARS)
    short = bars(counted & y["partial"])
    yield filled(short, t("Incomplete count"), fill="#ffffff", stroke=palette.ACCENT, width=0.5)
    # The channel's upper edge goes over the bars, which hide the band just when it matters.
    yield line(x, y["channel_high"], colour=_CHANNEL_EDGE, width=0.7)
    threshold = t("Epidemic threshold")
    yield line(x, y["threshold"], threshold, colour=_THRESHOLD, width=1, dashes=(4, 2))

    corrected = np.flatnonzero(counted & (np.abs(y["estimate"] - y["cases"]) >= 0.5))
    if len(corrected):
        shown = (x >= corrected[0] - 1) & (x <= corrected[-1]) & counted
        middle = np.where(shown, y["estimate"], np.nan)
        low, high = (np.where(shown & np.isfinite(y[q]), y[q], middle) for q in ("q05", "q95"))
        yield filled(_band(x, low, high, most), fill=palette.ACCENT, opacity=0.18)
        yield line(x, middle, t("Estimate with late reports"), colour=palette.ACCENT, width=1.6)

    if np.isfinite(y["q50"][today + 1 :]).any():
        (ahead, fan), colour = _fan(x, y, today), palette.FORECAST
        divider = np.array([(today + 0.5, 0), (today + 0.5, most)])
        yield _Layer([divider], partial(drawing.lines, colour=palette.MUTED, width=0.5))
        yield filled(_band(ahead, fan["q05"], fan["q95"], most), fill=colour, opacity=0.14)
        inner = _band(ahead, fan["q25"], fan["q75"], most)
        yield filled(inner, t("50% and 90% ranges"), 1, fill=colour, opacity=0.24)
        yield line(ahead, fan["q50"], t("Forecast"), colour=colour, width=1.6, dashes=(2, 1.3))


def _fan(x: np.ndarray, y: Columns, today: int) -> tuple[np.ndarray, Columns]:
    """The forecast opens from today's estimate, unless that is only a part of today's cases."""
    start = y["estimate"][today]
    if y["partial"][today] and not start > y["cases"][today]:
        start = np.nan
    fan = {name: y[name][today:].copy() for name in QUANTILES}
    for values in fan.values():
        values[0] = start if np.isnan(values[0] + start) else values[0]
    if np.isfinite(fan["q50"]).sum() == 1:
        return x[-1] + np.array([-0.4, 0.4]), {n: np.repeat(v[-1], 2) for n, v in fan.items()}
    return x[today:], fan


def _runs(known: np.ndarray) -> list[slice]:
    """The stretches of two or more true values."""
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, stop) for start, stop in edges if stop - start > 1]


def _with_crossings(x: np.ndarray, values: np.ndarray, most: float) -> np.ndarray:
    """A line's points, and among them those at which it passes through `most`."""
    at = np.flatnonzero((values[:-1] - most) * (values[1:] - most) < 0)
    share = (most - values[at]) / (values[at + 1] - values[at])
    crossings = np.column_stack([x[at] + share * (x[at + 1] - x[at]), np.full(len(at), most)])
    return np.insert(np.column_stack([x, values]), at + 1, crossings, axis=0)


def _pieces(x: np.ndarray, values: np.ndarray, most: float) -> list[np.ndarray]:
    """A line, broken where it is unknown or above `most`."""
    points = _with_crossings(x, values, most)
    return [points[run] for run in _runs(points[:, 1] <= most)]


def _band(x: np.ndarray, low: np.ndarray, high: np.ndarray, most: float) -> list[np.ndarray]:
    """The rings between two lines, cut off at `most`."""
    rings = []
    for run in _runs(np.isfinite(low + high)):
        lower, upper = (_with_crossings(x[run], edge[run], most) for edge in (low, high))
        rings.append(np.minimum(np.vstack([lower, upper[::-1]]), (np.inf, most)))
    return rings


def _key(drawing: Drawing, layers: Sequence[_Layer], top: float, size: float) -> float:
    """Set the labels in as many columns as fit; return where they end."""
    entries = sorted((layer for layer in layers if layer.label), key=lambda layer: layer.order)
    widths = [_SAMPLE_WIDTH + 4 + text_width(entry.label, size) + _KEY_GAP for entry in entries]
    rows, columns = 0, [np.inf]
    while sum(columns) > drawing.width + _KEY_GAP and rows < len(entries):
        rows += 1
        columns = [max(widths[first : first + rows]) for first in range(0, len(entries), rows)]
    for index, entry in enumerate(entries):
        x, y = sum(columns[: index // rows]) + 0.5, top + index % rows * size * 1.4
        end = x + _SAMPLE_WIDTH
        entry.draw([[(x, y), (end, y)] if entry.is_line else rectangle(x, y - 3.5, end, y + 3.5)])
        drawing.text(end + 4, y + size / 3, entry.label, size)
    return top + rows * size * 1.4 - size / 2


def _dates(
    curve: Curve, today: int, ticks: int, t: Translator, *, with_months: bool
) -> dict[int, list[str]]:
    """The lines of each label on the time axis, by its period."""
    days, calendar = curve.rows["period_start"].to_list(), curve.calendar
    step = next((n for n in (1, 2, 3, 4, 6, 8, 12) if len(days) / n <= ticks), 13)
    labels, last_year = {}, None
    for place in range(today % step, len(days), step):
        year, number = calendar.year_and_number(days[place])
        lines = [str(number) if calendar.step == "week" else t.date(days[place], "MMM")]
        if with_months and calendar.step == "week":
            lines.append(t.date(days[place] + timedelta(3), "MMM"))
        labels[place], last_year = lines if year == last_year else [*lines, str(year)], year
    return labels
