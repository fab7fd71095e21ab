"""Scores a seasonal model's hindcasts against the counts, beside a reference that needs no model.

Core takes the outcomes from the counts and builds the reference itself, so every model is measured
in the same way. The reference knows what the model knew: the earlier seasons, and the season's
counts up to the period `issued`. The skill is 1 - score / reference score; higher is better.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
import polars as pl

from arbowatch import seasonal
from arbowatch.arrays import nan_quantiles
from arbowatch.model import Prediction
from arbowatch.quantiles import LEVELS, position
from arbowatch.scoring.scores import wis
from arbowatch.snapshot import Snapshot

TOTAL, PEAK = "total", "peak"
"""The targets besides the events of the outlooks table."""

MIN_OUTCOMES = 20
"""Areas share their season's surprises, so fewer outcomes than this show nothing."""

_MIN_EARLIER_SEASONS = 3
_HALF_A_WEEK = timedelta(days=3)
# The highest period of a season with fewer cases is mostly chance.
_MIN_CASES_FOR_A_PEAK = 20


@dataclass(frozen=True, kw_only=True)
class Skill:
    """One model's record for one target.

    Attributes:
        skill: The share of the reference's error that the model avoids; None without a record.
        outcomes: The number of areas and seasons that were scored.
        seasons: How many different seasons they were in; 0 if unknown.
        verified: Whether core scored it. Otherwise it is the model's own account.
    """

    measure: Literal["wis_of_log_total", "rps_of_peak", "brier", "own"] = "own"
    skill: float | None = None
    outcomes: int = 0
    seasons: int = 0
    verified: bool = False

    @property
    def has_record(self) -> bool:
        """Whether there are enough outcomes to judge by."""
        return self.skill is not None and self.outcomes >= MIN_OUTCOMES

    @property
    def gain(self) -> float:
        """The skill to two decimals where it is shown to be positive, and otherwise 0."""
        return max(round(self.skill or 0.0, 2), 0.0) if self.has_record else 0.0


class SkillScorer:
    """Scores hindcasts against one snapshot's counts."""

    def __init__(self, data: Snapshot) -> None:
        self._data = data
        self._seasons, self._counts = seasonal.season_counts(data)
        self._counted = seasonal.is_counted(data, self._seasons, self._counts)

    def skill(self, prediction: Prediction, target: str) -> Skill:
        """The record for `TOTAL`, `PEAK` or an event, from checked tables.

        A model with no hindcast that can be scored falls back on its own account, which plugins
        written for release 0.1 give as the extra `skill` or `season_skill`.
        """
        if target == TOTAL:
            found = self._scored("wis_of_log_total", prediction.past_totals, self._total_scores)
        elif target == PEAK:
            found = self._scored("rps_of_peak", prediction.past_peaks, self._peak_scores)
        else:
            past = prediction.past_outlooks
            past = None if past is None else past.filter(event=target)
            found = self._scored("brier", past, self._event_scores, "first_day", "last_day")
        if found.outcomes:
            return found
        is_outlook = target not in (TOTAL, PEAK) or "peak_weeks" in prediction.extras
        return _own_account(prediction.extras.get("skill" if is_outlook else "season_skill"))

    def _scored(
        self,
        measure: Literal["wis_of_log_total", "rps_of_peak", "brier"],
        hindcasts: pl.DataFrame | None,
        score: Callable[..., np.ndarray],
        *windows: str,
    ) -> Skill:
        """Apply `score` to the hindcasts of each season and date of issue."""
        if hindcasts is None:
            return Skill()
        rows = hindcasts.with_columns(row=position(pl.col("area"), self._data.area_ids))
        parts, seasons = [np.empty((0, 2))], set()
        groups = rows.drop_nulls("row").group_by("season", "issued", *windows, maintain_order=True)
        for (season, issued, *window), group in groups:
            index = season - self._seasons[0]
            if not _MIN_EARLIER_SEASONS <= index < len(self._seasons):
                continue
            scores = score(group, index, self._position(season, issued) + 1, *window)
            scores = scores[np.isfinite(scores).all(axis=1)]
            parts.append(scores)
            seasons |= {season} if len(scores) else set()
        model, reference = (scores := np.concatenate(parts)).sum(axis=0)
        return Skill(
            measure=measure,
            skill=float(1 - model / reference) if reference > 0 else None,
            outcomes=len(scores),
            seasons=len(seasons),
            verified=True,
        )

    def _total_scores(self, hindcasts: pl.DataFrame, season: int, seen: int) -> np.ndarray:
        """The WIS of log(1 + total). The reference adds each earlier season's remainder."""
        rows = hindcasts["row"].to_numpy()[:: len(LEVELS)]
        predicted = hindcasts["value"].to_numpy().reshape(len(rows), -1)
        observed, analogues = self._sums(rows, season, seen, slice(0, None))
        reference = nan_quantiles(np.log1p(analogues), LEVELS)
        return wis(np.log1p(observed), np.stack([np.log1p(predicted), reference])).T

    def _event_scores(
        self, hindcasts: pl.DataFrame, season: int, seen: int, first: date | None, last: date | None
    ) -> np.ndarray:
        """The Brier score. The reference is the share of earlier seasons above the threshold.

        A share p of few seasons is noisy, which would flatter any model, so the reference has the
        fair score of Ferro (2014): (p - outcome)² - p(1 - p) / (seasons - 1).
        """
        year = int(self._seasons[season])
        # A week belongs to the window that holds most of its days.
        start = 0 if first is None else self._position(year, first + _HALF_A_WEEK)
        stop = None if last is None else self._position(year, last - _HALF_A_WEEK) + 1
        if start < 0 or (stop or 0) > self._counts.shape[-1]:
            return np.empty((0, 2))
        rows, threshold = hindcasts["row"].to_numpy(), hindcasts["threshold_cases"].to_numpy()
        observed, analogues = self._sums(rows, season, seen, slice(start, stop))
        above, known = (analogues > threshold[:, None]).sum(axis=1), np.isfinite(analogues).sum(1)
        reference = above / np.maximum(known, 1)
        noise = reference * (1 - reference) / np.maximum(known - 1, 1)
        outcome = np.where(np.isnan(observed), np.nan, observed > threshold)
        errors = hindcasts["probability"].to_numpy() - outcome, reference - outcome
        return np.column_stack([errors[0] ** 2, errors[1] ** 2 - noise])

    def _peak_scores(self, hindcasts: pl.DataFrame, season: int, seen: int) -> np.ndarray:
        """The ranked probability score of the peak's period (Epstein 1969), given that one came.

        The reference is the area's earlier peaks, with those of all areas counting as three more.
        Its probability for the periods already seen goes to the highest of them.
        """
        calendar, length = self._data.calendar, self._counts.shape[-1]
        rows, of_row = np.unique(hindcasts["row"].to_numpy(), return_inverse=True)
        start = pl.lit(calendar.season_start(int(self._seasons[season])))
        period = calendar.index_expr(pl.col("period_start")) - calendar.index_expr(start)
        predicted = np.zeros((len(rows), length))
        predicted[of_row, hindcasts.select(period).to_series().to_numpy()] = hindcasts[
            "probability"
        ]

        counts = np.nan_to_num(self._counts[rows, : season + 1])
        has_peak = self._counted[rows, : season + 1] & (counts.sum(-1) >= _MIN_CASES_FOR_A_PEAK)
        peaks = (counts.argmax(axis=-1)[..., None] == np.arange(length)) & has_peak[..., None]
        own = peaks[:, : self._finished_before(season, seen)].sum(axis=1)
        reference = own + 3 * own.sum(axis=0) / max(own.sum(), 1)
        if seen > 0:
            passed = reference[:, :seen].sum(axis=1)
            reference[:, :seen] = 0
            reference[np.arange(len(rows)), counts[:, -1, :seen].argmax(axis=1)] = passed

        cumulative = np.stack([predicted, reference]).cumsum(axis=-1)
        whole = np.where(
            has_peak[:, -1:] & (cumulative[..., -1:] > 0), cumulative[..., -1:], np.nan
        )
        return ((cumulative / whole - peaks[:, -1].cumsum(axis=-1)) ** 2).sum(axis=-1).T

    def _sums(
        self, rows: np.ndarray, season: int, seen: int, window: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cases in `window`, and what they would be had each earlier season's rest followed.

        An area with too few earlier seasons has no outcome.
        """
        counts = np.nan_to_num(self._counts[rows, : season + 1])
        earlier = self._finished_before(season, seen)
        is_seen = np.arange(counts.shape[-1]) < seen
        spliced = np.where(is_seen, counts[:, -1:], counts[:, :earlier])
        known = self._counted[rows, :earlier]
        usable = self._counted[rows, season] & (known.sum(axis=1) >= _MIN_EARLIER_SEASONS)
        return (
            np.where(usable, counts[:, -1, window].sum(axis=-1), np.nan),
            np.where(known, spliced[..., window].sum(axis=-1), np.nan),
        )

    def _finished_before(self, season: int, seen: int) -> int:
        """How many seasons had ended when a hindcast of this one was issued."""
        return max(season + min(seen, 0) // self._data.calendar.per_year, 0)

    def _position(self, season: int, day: date) -> int:
        calendar = self._data.calendar
        return calendar.between(calendar.season_start(season), day)


def _own_account(table: pl.DataFrame | None) -> Skill:
    row = {} if table is None or table.is_empty() else table.row(0, named=True)
    skill, outcomes = row.get("skill"), row.get("n")
    if not (isinstance(skill, int | float) and isinstance(outcomes, int | float)):
        return Skill()
    if not (math.isfinite(skill + outcomes) and skill <= 1):
        return Skill()
    return Skill(skill=float(skill), outcomes=int(outcomes))
