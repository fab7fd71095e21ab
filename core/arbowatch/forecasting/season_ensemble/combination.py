"""Pools the seasonal models' totals and peaks by their records, under what is already known."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from arbowatch import quantiles, seasonal, tables
from arbowatch.forecasting.season_ensemble import weights
from arbowatch.forecasting.season_ensemble.known import Known
from arbowatch.forecasting.season_ensemble.paths import Paths
from arbowatch.model import Prediction
from arbowatch.quantiles import LEVELS, MEDIAN, position
from arbowatch.registry import ENSEMBLE
from arbowatch.snapshot import Snapshot

# The later cases move by this power of the ensemble's last median over the model's own.
_CARRY_OVER = 0.75
# The models' totals are overconfident, so the spread of their mean is widened.
_WIDENING = 1.2
# A model's total and its short-term forecast may disagree, but the later periods keep this share.
_MIN_LATER_SHARE = 0.1
# The whole watch gets a forecast if the areas with one have this share of its past cases.
_MIN_SHARE_OF_WATCH = 0.9
# An area that only a model without weight describes still gets that model's answer.
_MIN_WEIGHT = 1e-9
_NEGLIGIBLE_PROBABILITY = 1e-4


def combine_season(
    data: Snapshot,
    nowcast: pl.DataFrame,
    forecasts: pl.DataFrame | None,
    members: Mapping[str, Prediction],
) -> Prediction | None:
    """One distribution of the total and of the peak for each area and for the whole watch.

    Args:
        data: The counts, in which those that cannot be trusted are null.
        forecasts: The ensemble's.
        members: The checked predictions of the models that ran; any may lack seasonal tables.

    Returns:
        `season_totals`, `season_peaks` and the extra `weights` (`season, target, member, weight,
        relative_score, seasons`), or None if no model describes a season that is still to end.
    """
    given = (table for p in members.values() for table in (p.season_totals, p.season_peaks))
    seasons = {s for table in given if table is not None for s in table["season"].unique()}
    seasons = {season for season in seasons if data.calendar.season_end(season) > data.as_of}
    if not seasons:
        return None
    known, observed = Known(data, nowcast, forecasts), seasonal.observed_seasons(data)
    parts = [_Season(known, observed, season, members).tables() for season in sorted(seasons)]
    totals, peaks, shares = (pl.concat(part) for part in zip(*parts, strict=True))
    return Prediction(
        season_totals=tables.conform(totals, tables.SeasonTotals) if totals.height else None,
        season_peaks=tables.conform(peaks, tables.SeasonPeaks) if peaks.height else None,
        extras={"weights": shares},
    )


class _Season:
    """The combination for one season. Where the whole watch has a row, it is the last."""

    def __init__(
        self, known: Known, observed: pl.DataFrame, season: int, members: Mapping[str, Prediction]
    ) -> None:
        data, calendar = known.data, known.data.calendar
        self.known, self.season, self.members = known, season, members
        self.names = [*data.area_ids, tables.WHOLE_WATCH]
        self.periods: list[date] = calendar.range(
            calendar.season_start(season), calendar.season_end(season)
        )
        seen = max(calendar.between(self.periods[0], data.as_of) + 1, 0)
        # Periods before the first count are zero.
        padded = np.pad(known.estimates, ((0, 0), (seen, 0)))
        self.so_far = padded[:, padded.shape[1] - seen :]
        self.totals, self.peaks = self._rows("season_totals"), self._rows("season_peaks")
        self.total_weights = weights.member_weights(
            {
                name: weights.total_scores(self._hindcasts(members[name].past_totals), observed)
                for name in self.totals
            }
        )
        self.peak_weights = weights.member_weights(
            {
                name: weights.peak_scores(
                    self._hindcasts(members[name].past_peaks), observed, calendar
                )
                for name in self.peaks
            }
        )

    def tables(self) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
        """The season's rows of the totals, the peaks and the weights."""
        known = self.known
        near = known.near[:, _among(known.near_periods, self.periods)]
        settled = ~_among(self.periods[: self.so_far.shape[1]], known.near_periods)
        paths = Paths.draw(self.so_far[:, settled], near, self._later_cases())
        whole = paths.summed()

        has_total, cases = np.isfinite(paths.later[:, 0]), known.estimates.sum(axis=1)
        has_whole = has_total.any() and cases[has_total].sum() >= _MIN_SHARE_OF_WATCH * cases.sum()
        prior, has_peak = self._pooled_peaks(np.nan_to_num(np.median(paths.later, axis=1)))
        has_peak[-1] &= has_whole
        totals = np.vstack([paths.totals(), whole.totals()])
        peaks = np.vstack([paths.peaks(prior[:-1]), whole.peaks(prior[-1:])])

        season = pl.lit(self.season, pl.Int64).alias("season")
        keys = pl.DataFrame({"area": self.names}).with_columns(season, model=pl.lit(ENSEMBLE))
        (sized,) = np.nonzero(np.append(has_total, has_whole))
        row, period = np.nonzero(has_peak[:, None] & (peaks >= _NEGLIGIBLE_PROBABILITY))
        return (
            keys[sized.repeat(len(LEVELS))].with_columns(
                quantile=np.tile(LEVELS, len(sized)), value=totals[sized].ravel().round(1)
            ),
            keys[row].with_columns(
                period_start=pl.Series(self.periods).gather(period),
                probability=peaks[row, period].clip(max=1),
            ),
            pl.concat(
                shares.select(season, pl.lit(target).alias("target"), pl.all())
                for target, shares in (("total", self.total_weights), ("peak", self.peak_weights))
            ),
        )

    def _rows(self, output: str) -> dict[str, pl.DataFrame]:
        """This season's rows of one table, for each model that has any."""
        given = {name: getattr(member, output) for name, member in self.members.items()}
        rows = {name: t.filter(season=self.season) for name, t in given.items() if t is not None}
        return {name: table for name, table in rows.items() if table.height}

    def _hindcasts(self, past: pl.DataFrame | None) -> pl.DataFrame | None:
        """The hindcasts that, like this week, lie before their season or within it."""
        within = self.known.data.calendar.season_expr(pl.col("issued")) == pl.col("season")
        return None if past is None else past.filter(within == (self.so_far.shape[1] > 0))

    def _later_cases(self) -> np.ndarray:
        """Areas × levels of the cases after the ensemble's last horizon; NaN without a model.

        Each model's cases to come are cut to the share that it expects later, and moved towards
        the ensemble's level. The models' quantiles are then averaged on the log scale.
        """
        known, areas = self.known, self.names[:-1]
        inside = _among(known.targets, self.periods)
        has_later = not known.targets or known.targets[-1] < self.periods[-1]
        logs, total = np.zeros((len(areas), len(LEVELS))), np.zeros((len(areas), 1))
        for name, weight in self.total_weights["member", "weight"].iter_rows():
            rows = self.totals[name].with_columns(period_start=self.periods[0])
            values = quantiles.to_array(rows, areas, self.periods[:1])[:, 0]
            later = np.maximum(values - self.so_far.sum(axis=1, keepdims=True), 0) * has_later
            if inside.any():
                own = known.medians(self.members[name].forecasts)
                near = own[:, inside].sum(axis=1, keepdims=True)
                share = 1 - near / np.maximum(later[:, MEDIAN, None], 1e-9)
                level = (1 + known.medians(None)[:, -1:]) / (1 + own[:, -1:])
                later *= np.maximum(share, _MIN_LATER_SHARE) * level**_CARRY_OVER
            area_weights = np.isfinite(later[:, :1]) * max(weight, _MIN_WEIGHT)
            logs += area_weights * np.nan_to_num(np.log1p(later))
            total += area_weights
        logs /= np.where(total > 0, total, np.nan)
        median = logs[:, MEDIAN, None]
        return np.expm1(np.maximum(median + _WIDENING * (logs - median), 0))

    def _pooled_peaks(self, later_cases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`names` × periods of the models' weighted mean probability, and whether a row has any.

        Unless a model describes the whole watch, it gets its areas' mean by their `later_cases`.
        """
        pooled, total = np.zeros((len(self.names), len(self.periods))), np.zeros(len(self.names))
        for name, weight in self.peak_weights["member", "weight"].iter_rows():
            cells = self.peaks[name].select(
                position(pl.col("area"), self.names),
                position(pl.col("period_start"), self.periods),
                "probability",
            )
            row, period, probability = (column.to_numpy() for column in cells.drop_nulls())
            pooled[row, period] += max(weight, _MIN_WEIGHT) * probability
            total[np.unique(row)] += max(weight, _MIN_WEIGHT)
        has_peak = total > 0
        pooled[has_peak] /= total[has_peak, None]
        if has_peak[:-1].any() and (len(later_cases) == 1 or not has_peak[-1]):
            pooled[-1] = np.average(pooled[:-1], 0, (later_cases + 1e-9) * has_peak[:-1])
            has_peak[-1] = True
        return pooled, has_peak


def _among(days: list[date], others: list[date]) -> np.ndarray:
    return np.array([day in others for day in days], dtype=bool)
