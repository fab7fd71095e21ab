"""A place's counts in words and table cells: its key figures, latest periods and seasons."""

import math
from datetime import date
from typing import Any

import numpy as np

from arbowatch import seasonal
from arbowatch_reports.bulletin import words
from arbowatch_reports.common.i18n import UNKNOWN, Translator, capitalised
from arbowatch_reports.site.figures import SEASONS_SHOWN
from arbowatch_reports.site.series import HIGH, LOW, MEDIAN, Series

Figure = tuple[str, str, str]
"""A label, a value and a note."""

_TABLE_PERIODS = 6
_INCIDENCE_WEEKS = 4


class CaseFigures:
    """Each method takes the place's index among `series.ids`.

    `horizon` is the number of periods that a warning looks ahead.
    """

    def __init__(self, series: Series, horizon: int, t: Translator) -> None:
        self._series, self._t, self._horizon = series, t, horizon
        self._now = len(series.recent) - 1
        calendar = series.calendar
        self._labels = [_short_label(series, day, t) for day in series.charted]
        self._reported, self._estimated, self._threshold = (
            _lists(values) for values in (series.reported, series.estimated, series.threshold)
        )
        self._low, self._median, self._high = map(_lists, series.intervals[[LOW, MEDIAN, HIGH]])
        self._unsettled = series.unsettled.tolist()
        self._window = calendar.periods_in(_INCIDENCE_WEEKS)
        self._window_cases = _lists(series.best_counts[:, -self._window :].sum(axis=1))

        seasons, counts = seasonal.by_season(series.best_counts, series.periods, calendar)
        self._seasons, counts = (
            seasons[::-1][:SEASONS_SHOWN].tolist(),
            counts[:, ::-1][:, :SEASONS_SHOWN],
        )
        elapsed = calendar.between(calendar.season_start(self._seasons[0]), series.periods[-1]) + 1
        self._so_far = _lists(_sums(counts[..., :elapsed], elapsed))
        self._totals = _lists(_sums(counts, calendar.per_year))
        self._peaks = np.nan_to_num(counts).argmax(axis=-1).tolist()
        self._peak_labels = [
            [
                t.date(calendar.shift(calendar.season_start(season), period), _day_skeleton(series))
                for period in range(counts.shape[-1])
            ]
            for season in self._seasons
        ]

    def key_figures(self, index: int, row: dict[str, Any]) -> list[Figure]:
        """The latest count, incidence, threshold, forecast, chance of an epidemic, and deaths."""
        t, series, calendar = self._t, self._series, self._series.calendar
        rough = "≈ " * bool(row["behind"])
        found = [(words.cases_in(calendar, series.periods[-1], t), *self._latest(index, rough))]
        if row["population"] and (cases := self._window_cases[index]) is not None:
            rate = round(1e5 * cases / row["population"], 1)
            bound = "≥ " * any(self._unsettled[index][self._now + 1 - self._window : self._now + 1])
            span = t("per 100,000 in {span}", span=t.span(calendar, self._window))
            found.append((t("Incidence"), (bound or rough) + t.number(rate, int(rate < 100)), span))
        if (threshold := self._threshold[index][self._now]) is not None:
            unit = t("cases a week") if calendar.step == "week" else t("cases a month")
            found.append((t("Epidemic threshold"), t.number(threshold), unit))
        at = self._now + min(self._horizon, len(series.ahead))
        if at > self._now and (median := self._median[index][at]) is not None:
            label = words.forecast_for(calendar, series.charted[at], t)
            found.append(
                (label, t.about(median), t("90% range: {range}", range=self._range(index, at)))
            )
        if row["level"] != "red" and row["p_exceed"] is not None:
            within = t("within {span}", span=t.span(calendar, self._horizon))
            found.append((t("Chance of passing the threshold"), t.chance(row["p_exceed"]), within))
        for column, label in (
            ("season_severe_cases", t("Severe cases")),
            ("season_deaths", t("Deaths")),
        ):
            if row.get(column) is not None:
                found.append((label, t.number(row[column]), t("reported this season")))
        return found

    def table(self, index: int) -> list[tuple[str, str, str, str]]:
        """Name, count, estimate or forecast, and threshold of the latest and coming periods."""
        t, rows = self._t, []
        for at in range(max(self._now + 1 - _TABLE_PERIODS, 0), len(self._labels)):
            middle = self._median[index][at] if at > self._now else self._estimated[index][at]
            interval = self._range(index, at)
            estimate = t.about(middle) + (f" ({interval})" if interval else "")
            threshold = t.number(self._threshold[index][at])
            rows.append((self._labels[at], self._count(index, at), estimate, threshold))
        return rows

    def stepper_data(self, index: int) -> dict[str, str]:
        """The recent periods' figures for the page's script, joined by ``|``."""
        t, past = self._t, slice(self._now + 1)
        columns = {
            "reported": (self._reported, t.number),
            "estimated": (self._estimated, t.about),
            "thresholds": (self._threshold, t.number),
        }
        return {
            name: "|".join(
                ["" if value is None else written(value) for value in values[index][past]]
            )
            for name, (values, written) in columns.items()
        }

    def seasons(self, index: int) -> list[tuple[str, str, str, str]]:
        """Name, cases by this date, total and peak of each counted season, the newest first."""
        t, calendar, rows = self._t, self._series.calendar, []
        for back, season in enumerate(self._seasons):
            so_far, total = self._so_far[index][back], self._totals[index][back]
            if back == 0:
                total = total if calendar.season_end(season) == self._series.periods[-1] else None
            elif so_far is None and total is None:
                continue
            bound = "≥ " * (
                back == 0 and so_far is not None and any(self._unsettled[index][self._now :])
            )
            peak = self._peak_labels[back][self._peaks[index][back]] if total else UNKNOWN
            rows.append(
                (t.season(calendar, season), bound + t.number(so_far), t.number(total), peak)
            )
        return rows

    def _latest(self, index: int, rough: str) -> tuple[str, str]:
        t, now = self._t, self._now
        reported, estimate = self._reported[index][now], self._estimated[index][now]
        if estimate is not None:
            interval = self._range(index, now)
            note = t("estimated ({range})", range=interval) if interval else t("estimated")
            return rough + t.about(estimate), f"{note}; {t('reported: {count}', count=reported)}"
        if reported is None:
            return UNKNOWN, t("no count received")
        return self._count(index, now), t("still incomplete") if self._unsettled[index][now] else t(
            "reported"
        )

    def _count(self, index: int, at: int) -> str:
        count = self._reported[index][at]
        return "≥ " * (count is not None and self._unsettled[index][at]) + self._t.number(count)

    def _range(self, index: int, at: int) -> str:
        low, high = self._low[index][at], self._high[index][at]
        return "" if high is None else number_range(low, high, self._t)


def number_range(low: float, high: float, t: Translator) -> str:
    """An interval, with a word joiner that keeps it on one line."""
    return f"{t.about(low)}–\u2060{t.about(high)}"


def _short_label(series: Series, day: date, t: Translator) -> str:
    if series.calendar.step == "month":
        return capitalised(t.date(day, "yMMM"))
    return f"{series.calendar.year_and_number(day)[1]} ({t.date(day, 'MMMd')})"


def _day_skeleton(series: Series) -> str:
    return "MMMd" if series.calendar.step == "week" else "MMM"


def _sums(counts: np.ndarray, periods: int) -> np.ndarray:
    """Sums over the last axis; NaN where too few of its `periods` have a count."""
    enough = np.isfinite(counts).sum(axis=-1) >= math.floor(seasonal.MIN_COUNTED_SHARE * periods)
    return np.where(enough & np.isfinite(counts).any(axis=-1), np.nansum(counts, axis=-1), np.nan)


def _lists(values: np.ndarray) -> Any:
    """Nested lists of whole numbers, with None for NaN: these repeat, so their texts are cached."""
    whole = np.nan_to_num(np.rint(values)).astype(np.int64).astype(object)
    whole[np.isnan(values)] = None
    return whole.tolist()
