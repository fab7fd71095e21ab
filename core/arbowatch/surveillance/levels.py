"""Green, yellow, orange and red by Infodengue's rules, on arrays of areas × periods."""

from dataclasses import dataclass

import numpy as np

from arbowatch.arrays import forward_fill, lagged, last_where, run_length
from arbowatch.periods import Calendar
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.reasons import REASONS

GREEN, YELLOW, ORANGE, RED, NO_DATA = range(5)  # indices into tables.LEVELS
_REASON = {code: index for index, code in enumerate(REASONS)}


@dataclass(frozen=True, kw_only=True)
class Indicators:
    """What the rules look at. `receptive` is 1, 0 or NaN; `estimate` is NaN without a count."""

    estimate: np.ndarray
    incomplete: np.ndarray
    p_rt1: np.ndarray
    preseason_threshold: np.ndarray
    threshold: np.ndarray
    receptive: np.ndarray
    silent: np.ndarray
    ever_reported: np.ndarray


def classify(
    indicators: Indicators, rules: AlertRules, calendar: Calendar
) -> tuple[np.ndarray, ...]:
    """Indices into `tables.LEVELS` and into `REASONS`.

    A condition must hold for some weeks in a row, and the highest level that is met wins. An
    undefined condition repeats its last value; on incomplete counts it can start but not end.
    """
    cases, unknown = indicators.estimate, np.isnan(indicators.estimate)
    above = (cases > indicators.threshold) & (cases > rules.min_cases)
    preseason = np.nan_to_num(indicators.preseason_threshold, nan=rules.min_cases / 2)
    growing = (indicators.p_rt1 > rules.p_rt1) & (cases > preseason)
    receptive = (forward_fill(indicators.receptive, calendar.periods_in(4)) == 1) & (cases > 0)

    level, now = np.full(cases.shape, GREEN), np.zeros(cases.shape, dtype=bool)
    for colour, condition, weeks in (
        (YELLOW, receptive, 3),
        (ORANGE, growing, 3 if rules.receptivity.startswith("As") else 2),
        (RED, above, 2),
    ):
        undefined = unknown | (indicators.incomplete & ~condition)
        carried = forward_fill(np.where(undefined, np.nan, condition)) == 1
        met = run_length(carried) >= calendar.periods_in(weeks)
        # A carried condition keeps a level that was reached; it does not reach a new one.
        met = forward_fill(np.where(undefined, np.nan, met)) == 1
        level[met], now[met] = colour, condition[met]

    before_persistence = level
    if rules.receptivity == "Af" and calendar.step == "week":
        level = _persist(level, rules)
    extended = level != before_persistence
    absent = unknown | indicators.silent
    cases_for_reason = {
        "never_reported": ~indicators.ever_reported,
        "stopped": unknown,
        "silent": indicators.silent,
        "was_above_threshold": extended & (level == RED),
        "was_growing": extended,
        "held": (level > GREEN) & ~now,
        "above_threshold": level == RED,
        "growing": level == ORANGE,
        "first_above_threshold": cases > indicators.threshold,
        "receptive": level == YELLOW,
        "no_threshold": np.isnan(indicators.threshold),
    }
    reason = np.select(
        list(cases_for_reason.values()),
        [_REASON[code] for code in cases_for_reason],
        _REASON["below_threshold"],
    )
    return np.where(absent, NO_DATA, level), reason


def receptivity(data: Snapshot, rules: AlertRules) -> np.ndarray:
    """1 where the weather passes the critical levels, 0 where it does not, NaN where unknown."""
    warm = ("temp_min", rules.critical_temperature)
    # Many sources give the mean humidity alone.
    wet, very_wet = (
        (name if data.has(name) else "humidity_mean", rules.critical_humidity)
        for name in ("humidity_max", "humidity_min")
    )
    tests = {
        "Af": [warm],
        "Aw": [wet],
        "Awi": [very_wet],
        "AsAw": [warm, wet],
        "AsAwi": [warm, very_wet],
    }
    margin = np.min(
        [data.matrix(name) - critical for name, critical in tests[rules.receptivity]], axis=0
    )
    return np.where(np.isnan(margin), np.nan, margin > 0)


def fell_silent(counts: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Where a run of zeros looks like a stop in reporting, which many sources write as zeros.

    That is three weeks of zeros straight after a month of 20 cases a week, or after a year in
    which every period had at least 3.
    """
    zero = counts == 0
    filled = np.nan_to_num(counts)
    month = calendar.periods_in(4)
    running = np.cumsum(filled, axis=-1)
    busy = (running - lagged(running, month, 0) >= 80) & (filled >= 40 / month)
    steady = run_length(filled >= 3) >= calendar.per_year
    unlikely = np.take_along_axis(busy | steady, last_where(~zero).clip(0), -1)
    return unlikely & (run_length(zero) >= max(2, calendar.periods_in(3)))


def _persist(level: np.ndarray, rules: AlertRules) -> np.ndarray:
    """Red and orange last one week longer. In Infodengue's form that orange even replaces red."""
    if rules.persistence == "none":
        return level
    if rules.persistence == "hold":
        earlier = lagged(level, fill=GREEN)
        return np.where(earlier >= ORANGE, np.maximum(level, earlier), level)
    level = np.where(lagged(level, fill=GREEN) == RED, RED, level)
    return np.where(lagged(level, fill=GREEN) == ORANGE, ORANGE, level)
