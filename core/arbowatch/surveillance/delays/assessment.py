"""Judges the downloads, learns delays from the normal ones, and then judges the counts."""

from dataclasses import dataclass

import numpy as np

from arbowatch.arrays import lagged, last_where, run_length
from arbowatch.surveillance.delays import prior as priors
from arbowatch.surveillance.delays.shares import Shares, learn
from arbowatch.surveillance.delays.stalls import (
    Series,
    find_stalls,
    recent_level,
    shortfall_probability,
)
from arbowatch.surveillance.delays.triangle import Triangle

NORMAL, SLOW, STALLED, CATCHING_UP, SILENT = range(5)  # indices into tables.REPORTING
_SILENT_AFTER_WEEKS = 8
# Only reports for the last weeks show that a feed is alive: a stalled one may still load old cases.
_FRESH_WEEKS = 6


@dataclass(frozen=True)
class _Evidence:
    """The log likelihood ratio that makes a stall, and the probability under which it is slow."""

    stall: float
    slow: float


# A call needs more evidence where there are more chances of a false one: in single areas, and in
# the whole history of the counts.
_AREA_DOWNLOADS, _GROUP_DOWNLOADS = _Evidence(8.0, 5e-4), _Evidence(5.0, 1e-2)
_AREA_COUNTS, _GROUP_COUNTS = _Evidence(11.0, 1e-4), _Evidence(9.0, 1e-2)


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """The state of reporting, up to the period of the newest download.

    Attributes:
        counts: Areas × periods, as reported.
        states: Areas × periods: `NORMAL`, `SLOW` and so on.
        watch_states: By period, the same for all areas together.
        staleness: The periods since each area's last download that was not stalled.
        shares: Those learnt, else the prior's; None if nothing is known of the delays.
        new_reports: Areas × downloads × delays: what each download added; NaN if it was skipped.
        open_periods: How many periods may lack reports if nothing is known of the delays.
    """

    counts: np.ndarray
    states: np.ndarray
    watch_states: np.ndarray
    staleness: np.ndarray
    shares: Shares | None
    new_reports: np.ndarray | None
    per_year: int
    open_periods: int

    @property
    def stopped(self) -> np.ndarray:
        """Areas × periods: where the count says nothing of the cases."""
        return (self.states == STALLED) | (self.states == SILENT)

    def assumed_shares(self, delays: int) -> Shares:
        """`shares`, or failing them the plausible ones that best explain the trusted counts."""
        if self.shares is not None:
            return self.shares
        trusted = before_stall(self.counts, self.staleness)
        return Shares.from_prior(priors.best_fitting(trusted, delays, self.per_year), len(trusted))


def assess(
    counts: np.ndarray,
    triangle: Triangle | None,
    prior: np.ndarray | None,
    *,
    delays: int,
    per_year: int,
    open_periods: int,
    test_prior: bool = True,
    regions: np.ndarray | None = None,
) -> Assessment:
    """Assess `counts` (areas × periods), whose last period is the last download of `triangle`.

    Args:
        prior: The shares at `delays` delays, if any are known.
        open_periods: How many periods may lack reports if nothing is known of the delays.
        test_prior: Whether to drop a prior that the newest counts contradict.
        regions: A label for each area. A region, like the watch, can stall as one.
    """
    areas, periods = counts.shape
    weights = _group_weights(counts[:, -2 * per_year :], regions)
    # The slowest delays that are common, so that an unknown delay is not taken for a stall.
    cautious = priors.by_period(priors.PLAUSIBLE[3], delays, per_year)
    cautious[open_periods:] = 1
    staleness = np.zeros(areas, dtype=int)
    shares = new_reports = by_download = None
    if triangle is not None and triangle.downloads > 1:
        seen = triangle.seen
        compared = seen & lagged(np.logical_or.accumulate(seen, axis=1), fill=False)
        new_reports = np.where(compared[..., None], triangle.new_reports(), np.float32(np.nan))
        series = _arrivals(counts, triangle, new_reports, per_year)
        first = _stalled_at_first(counts, triangle, cautious, weights, per_year)
        by_download = _judge_downloads(series, weights, first, per_year)
        staleness = np.argmax((seen & (by_download[:-1] != STALLED))[:, ::-1], axis=1)
        behind = by_download[:-1] != NORMAL
        # If the second download is stalled, the first may be part of that stall.
        second = np.take_along_axis(by_download[:-1], np.argmax(compared, axis=1)[:, None], axis=1)
        behind |= seen & ~compared & (second == STALLED)
        default = priors.by_period(priors.DEFAULT, delays, per_year)
        shares = learn(triangle, behind, staleness, default if prior is None else prior)

    own = (
        np.tile(cautious if prior is None else prior, (areas, 1)) if shares is None else shares.own
    )
    series = Series(counts, exposure(own, np.zeros(areas, dtype=int), periods))
    states = _judge_counts(series, weights, per_year, shares is not None and shares.downloads > 2)
    if by_download is not None:
        _add_present_run(states, by_download)
    if shares is None:
        # A feed that froze left the counts before the stall incomplete too.
        staleness = np.maximum(staleness, run_length(states[:-1] == STALLED)[:, -1])
        if prior is not None and test_prior:
            prior = priors.aged_to_fit(before_stall(counts, staleness), prior, per_year)
        shares = None if prior is None else Shares.from_prior(prior, areas)
    missing = np.isnan(np.vstack([counts, np.fmax.reduce(counts, axis=0)]))
    states = _mark_silent(states, missing, max(round(_SILENT_AFTER_WEEKS * per_year / 52), 1))
    return Assessment(
        counts=counts,
        states=states[:-1],
        watch_states=states[-1],
        staleness=staleness,
        shares=shares,
        new_reports=new_reports,
        per_year=per_year,
        open_periods=open_periods,
    )


def before_stall(counts: np.ndarray, staleness: np.ndarray) -> np.ndarray:
    """The counts up to most areas' last download that was not stalled; NaN for the other areas."""
    usual = int(np.quantile(staleness, 0.5, method="lower"))
    return np.where(
        staleness[:, None] > usual, np.nan, counts[:, : max(counts.shape[1] - usual, 1)]
    )


def present_delays(staleness: np.ndarray, periods: int) -> np.ndarray:
    """Areas × `periods`: each count's delay at its area's last download; negative after that."""
    return np.arange(periods)[::-1] - staleness[:, None]


def exposure(shares: np.ndarray, staleness: np.ndarray, periods: int) -> np.ndarray:
    """Areas × `periods`: the share of each final count that should have been reported."""
    recent = min(periods, shares.shape[1] + int(staleness.max()))
    delay = present_delays(staleness, recent)
    result = np.ones((len(shares), periods))
    result[:, -recent:] = np.take_along_axis(shares, delay.clip(0, shares.shape[1] - 1), axis=1)
    result[:, -recent:] *= delay >= 0
    return result


def _group_weights(counts: np.ndarray, regions: np.ndarray | None) -> np.ndarray:
    """Groups × areas; the watch is last. The largest area weighs no more than the second largest.

    So a capital that stalls alone does not look like a stall of everyone.
    """
    labels = np.unique([] if regions is None else regions)
    members = np.array([*(regions == label for label in labels), np.ones(len(counts), dtype=bool)])
    members = members[np.append(members[:-1].sum(axis=1) > 2, True)]
    size = members * (np.nansum(counts, axis=1) + 1)
    cap = np.sort(size, axis=1)[:, -min(2, len(counts)), None]
    return members * np.minimum(cap / size.clip(1), 1)


def _arrivals(
    counts: np.ndarray, triangle: Triangle, new_reports: np.ndarray, per_year: int
) -> Series:
    """The fresh cases that each download added, preceded by the counts of earlier periods.

    In a steady state as many cases arrive in a period as occur in it. So the counts give the
    first downloads an expectation, and a feed that was stalled from the start is noticed.
    """
    seen, downloads = triangle.seen, triangle.seen.shape[1]
    fresh = max(round(_FRESH_WEEKS * per_year / 52), 2)
    added = new_reports[..., : fresh + 1].sum(axis=2)
    gaps = np.arange(downloads) - lagged(last_where(seen), fill=-1)
    length = downloads + 2 * per_year
    reports = np.pad(
        counts[:, -length:], ((0, 0), (max(length - counts.shape[1], 0), 0)), constant_values=np.nan
    )
    exposure = np.ones(reports.shape)
    started = np.logical_or.accumulate(seen, axis=1)
    # Downloads after the last period with a count bring no new period, and are not judged.
    added[:, np.isnan(reports[:, -downloads:]).all(axis=0)] = np.nan
    reports[:, -downloads:] = np.where(started, added, reports[:, -downloads:])
    exposure[:, -downloads:] = np.where(started, gaps.clip(max=fresh), 1)
    # The counts just before the first download are incomplete while that download is recent.
    for delay in range(1, 3):
        young = ~started[:, -1 - delay] if downloads > delay else False
        reports[young, -1 - delay] = np.nan
    return Series(reports, exposure)


def _stalled_at_first(
    counts: np.ndarray, triangle: Triangle, shares: np.ndarray, weights: np.ndarray, per_year: int
) -> np.ndarray:
    """True at the first download if it was stalled, for each area and then for the watch.

    It has no download before it to be compared with, so it is judged by its counts.
    """
    areas, downloads, _ = triangle.counts.shape
    first = int(np.argmax(triangle.seen.any(axis=0)))
    earlier = counts[:, : max(counts.shape[1] - downloads + first + 1, 0)]
    earlier = earlier[:, -3 * per_year : -triangle.counts.shape[2]]
    then = np.hstack([earlier, triangle.counts[:, first, ::-1]])
    due = exposure(np.tile(shares, (areas, 1)), np.zeros(areas, dtype=int), then.shape[1])
    states = _judge(Series(then, due), weights, (_AREA_COUNTS, _GROUP_COUNTS), per_year, 0)
    return (states[:, -1:] == STALLED) & (np.arange(downloads) == first)


def _judge_downloads(
    series: Series, weights: np.ndarray, stalled_at_first: np.ndarray, per_year: int
) -> np.ndarray:
    """The states of the downloads, for each area and then for the watch."""
    downloads = stalled_at_first.shape[1]
    states = _judge(series, weights, (_AREA_DOWNLOADS, _GROUP_DOWNLOADS), per_year, downloads)
    known = ~np.isnan(np.vstack([series.reports, np.fmax.reduce(series.reports, axis=0)]))
    states[:, -downloads:][stalled_at_first] = STALLED
    known[:, -downloads:] |= stalled_at_first
    before = np.take_along_axis(states, lagged(last_where(known), fill=0).clip(0), axis=1)
    states[known & (before == STALLED) & (states == NORMAL)] = CATCHING_UP
    # A skipped download changes nothing.
    states = np.where(known, states, np.where(before == STALLED, STALLED, NORMAL))
    return states[:, -downloads:].astype(np.int8)


def _judge_counts(
    series: Series, weights: np.ndarray, per_year: int, knows_delays: bool
) -> np.ndarray:
    """The states of all periods, for each area and then for the watch."""
    states = _judge(series, weights, (_AREA_COUNTS, _GROUP_COUNTS), per_year, int(knows_delays))
    # A backlog that was entered under the date of its arrival is a spike straight after a stall.
    rows = np.flatnonzero((states == STALLED).any(axis=1))
    rate = np.vstack([series.rate(), series.pooled(weights[-1:]).rate()])[rows]
    stalled = states[rows] == STALLED
    level = np.fmax(recent_level(np.where(stalled, np.nan, rate)), lagged(rate[:, ::-1])[:, ::-1])
    spike = lagged(stalled, fill=False) & ~stalled & (rate > 2 * level + 10)
    states[rows] = np.where(spike, CATCHING_UP, states[rows])
    return states


def _judge(
    series: Series,
    weights: np.ndarray,
    evidence: tuple[_Evidence, _Evidence],
    per_year: int,
    slow_periods: int,
) -> np.ndarray:
    """Test each area and each group. An area takes its group's state unless it plainly reports."""

    def test(tested: Series, needed: _Evidence) -> np.ndarray:
        stalled = find_stalls(tested, needed.stall, per_year)
        states = stalled.astype(np.int8) * np.int8(STALLED)
        if slow_periods:
            slow = shortfall_probability(tested, stalled, slow_periods) < needed.slow
            states[:, -slow_periods:] += slow & ~stalled[:, -slow_periods:]
        return states

    states = test(series, evidence[0])
    if len(states) == 1:
        return np.vstack([states, states])
    groups = test(series.pooled(weights), evidence[1])
    for members, group in zip(weights > 0, groups, strict=True):
        if group.any():
            rate = Series(series.reports[members], series.exposure[members]).rate()
            level = recent_level(np.where(group == STALLED, np.nan, rate))
            reporting = (series.reports[members] >= 3) & (rate >= level / 2)
            states[members] = np.maximum(states[members], np.where(reporting, NORMAL, group))
    return np.vstack([states, groups[-1]])


def _add_present_run(states: np.ndarray, by_download: np.ndarray) -> None:
    """Mark the periods of a stall or slowdown that still lasts; past ones have been filled in."""
    width = min(by_download.shape[1], states.shape[1])
    by_download, recent = by_download[:, -width:], states[:, -width:]
    newest = by_download[:, -1:]
    run = run_length((by_download == STALLED) | (by_download == SLOW))[:, -1:]
    present = np.arange(width)[::-1] < np.maximum(run, newest == CATCHING_UP)
    # Once some reports have come for them, the earlier periods of a stall are only slow.
    state = np.where(newest == SLOW, SLOW, by_download)
    np.copyto(recent, state, where=present & (recent != STALLED))


def _mark_silent(states: np.ndarray, missing: np.ndarray, after: int) -> np.ndarray:
    """A long stall is silence, and so are missing counts at the end of an area's series."""
    rows = np.flatnonzero((states == STALLED).any(axis=1))
    states[rows] = np.where(run_length(states[rows] == STALLED) > after, SILENT, states[rows])
    states[missing] = NORMAL
    # Periods after everyone's last count are appended by later downloads, and nobody's silence.
    end = len(missing[-1]) - int(np.argmin(missing[-1, ::-1]))
    ended = np.logical_and.accumulate(missing[:, end - 1 :: -1], axis=1)[:, ::-1]
    states[:, :end][ended & ~ended[:, :1]] = SILENT
    return states
