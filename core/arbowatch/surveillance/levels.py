"""Green, yellow, orange and red by Infodengue's rules, on arrays of areas × periods."""

from dataclasses import dataclass

import numpy as np

from arbowatch.arrays import forward_fill, lagged, run_length
from arbowatch.periods import Calendar
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.exceedance import period_limit
from arbowatch.surveillance.reasons import REASONS

GREEN, YELLOW, ORANGE, RED, NO_DATA = range(5)  # indices into tables.LEVELS
_REASON_INDEX = {code: index for index, code in enumerate(REASONS)}


@dataclass(frozen=True, kw_only=True)
class Indicators:
    """The inputs of the rules.

    Attributes:
        estimate: The nowcast's median or the count; NaN where there is neither.
        month_estimate: The sum of `estimate` over four weeks.
        receptive: From `receptivity`.
        incomplete: Where more reports are due and their number is unknown.
        behind: Where reporting is not normal.
        silent: Where reporting has been down so long that no estimate is of use.
    """

    estimate: np.ndarray
    month_estimate: np.ndarray
    p_rt1: np.ndarray
    preseason_threshold: np.ndarray
    threshold: np.ndarray
    month_threshold: np.ndarray
    receptive: np.ndarray
    incomplete: np.ndarray
    behind: np.ndarray
    silent: np.ndarray
    has_count: np.ndarray
    ever_reported: np.ndarray


def classify(
    indicators: Indicators, rules: AlertRules, calendar: Calendar
) -> tuple[np.ndarray, np.ndarray]:
    """Indices into `tables.LEVELS` and into `REASONS`.

    A condition must hold for some weeks in a row, and the highest level that is met wins. On
    counts that are incomplete or behind, a level can start but not end. An area that is behind is
    never green or yellow: below orange it has no level.
    """
    cases, missing = indicators.estimate, np.isnan(indicators.estimate)
    limit = period_limit(indicators.threshold, rules.min_cases)
    above = cases > limit
    # One spike must wait a week for red by either route, so the newest week counts up to its limit.
    spike = (cases - limit).clip(0) if calendar.step == "week" else 0
    high_incidence = indicators.month_estimate - spike > indicators.month_threshold
    preseason = np.nan_to_num(indicators.preseason_threshold, nan=rules.min_cases / 2)
    growing = (indicators.p_rt1 > rules.p_rt1) & (cases > preseason)
    receptive = (forward_fill(indicators.receptive, calendar.periods_in(4)) == 1) & (cases > 0)

    def sustained(condition: np.ndarray, weeks: int) -> np.ndarray:
        undefined = missing | ((indicators.incomplete | indicators.behind) & ~condition)
        carried = forward_fill(np.where(undefined, np.nan, condition)) == 1
        met = run_length(carried) >= calendar.periods_in(weeks)
        # A carried condition keeps a level that was reached; it does not reach a new one.
        return forward_fill(np.where(undefined, np.nan, met)) == 1

    stayed_above = sustained(above, 2)
    met = [
        stayed_above | sustained(high_incidence, 1),
        sustained(growing, 3 if rules.receptivity.startswith("As") else 2),
        sustained(receptive, 3),
    ]
    level = reached = np.select(met, [RED, ORANGE, YELLOW], GREEN)
    holds_now = np.select(met, [(stayed_above & above) | high_incidence, growing, receptive], True)
    if rules.receptivity == "Af" and calendar.step == "week":
        level = _persist(level, rules)
    extended = level != reached
    unknown = indicators.behind & (level < ORANGE)

    # The first reason that applies is given.
    reasons = {
        "never_reported": ~indicators.ever_reported,
        "stopped": ~indicators.has_count,
        "silent": indicators.silent,
        "behind": unknown,
        "held_behind": indicators.behind & (extended | ~holds_now),
        "was_above_threshold": extended & (level == RED),
        "was_growing": extended,
        "held": ~holds_now,
        "above_threshold": stayed_above & above,
        "high_incidence": level == RED,
        "growing": level == ORANGE,
        "first_above_threshold": cases > indicators.threshold,
        "receptive": level == YELLOW,
        "no_threshold": np.isnan(indicators.threshold),
    }
    reason = np.select(
        list(reasons.values()),
        [_REASON_INDEX[code] for code in reasons],
        _REASON_INDEX["below_threshold"],
    )
    return np.where(~indicators.has_count | indicators.silent | unknown, NO_DATA, level), reason


def receptivity(data: Snapshot, rules: AlertRules) -> np.ndarray:
    """1 where the weather passes the critical values, 0 where it does not, NaN where unknown."""
    criteria = receptivity_criteria(data, rules)
    margin = np.min([data.matrix(name) - critical for name, critical in criteria], axis=0)
    return np.where(np.isnan(margin), np.nan, margin > 0)


def receptivity_criteria(data: Snapshot, rules: AlertRules) -> list[tuple[str, float]]:
    """The weather variables of the receptivity rule, each with the value that it must pass."""
    warm = ("temp_min", rules.critical_temperature)
    # Many sources give the mean humidity alone.
    wet, very_wet = (
        (name if data.has(name) else "humidity_mean", rules.critical_humidity)
        for name in ("humidity_max", "humidity_min")
    )
    return {
        "Af": [warm],
        "Aw": [wet],
        "Awi": [very_wet],
        "AsAw": [warm, wet],
        "AsAwi": [warm, very_wet],
    }[rules.receptivity]


def _persist(level: np.ndarray, rules: AlertRules) -> np.ndarray:
    """Red and orange last one week longer. In Infodengue's form that orange even replaces red."""
    if rules.persistence == "none":
        return level
    if rules.persistence == "hold":
        earlier = lagged(level, fill=GREEN)
        return np.where(earlier >= ORANGE, np.maximum(level, earlier), level)
    level = np.where(lagged(level, fill=GREEN) == RED, RED, level)
    return np.where(lagged(level, fill=GREEN) == ORANGE, ORANGE, level)
