"""The onset model's inputs. Levels are relative to the threshold, so they carry across places."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.exceedance import MONTH_WEEKS, month_totals, threshold_share
from arbowatch.surveillance.thresholds import region_indices

NEIGHBOURS = 9
"""How many of the nearest areas, the area itself among them, make its neighbourhood."""

_MEMORY_WEEKS = 26
_SEASONAL_YEARS = 8
_WEEKS_IN_YEAR = 365.25 / 7

PeerMean = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, kw_only=True)
class OnsetInputs:
    """The counts up to each of some origins, in columns.

    In training each column is an origin. A weekly run has one origin, and each column of `recent`
    is a draw from the nowcast; the other arrays then have one column, and are broadcast.

    Attributes:
        counts: Areas × weeks, NaN where missing. Only weeks before `recent`'s are read.
        origins: The index in `counts` of each origin.
        recent: Areas × columns × 4: the final counts of the last four weeks, newest first.
        limit: Areas × origins: the count that a week must pass.
        month_threshold: Areas × origins, NaN where an area has none.
        neighbours: From `neighbourhoods`.
    """

    counts: np.ndarray
    origins: np.ndarray
    recent: np.ndarray
    limit: np.ndarray
    month_threshold: np.ndarray
    neighbours: np.ndarray


def neighbourhoods(data: Snapshot) -> np.ndarray:
    """Areas × the indices of their nearest areas; without coordinates, each area's region index."""
    if {"latitude", "longitude"} <= set(data.areas.columns):
        latitude, longitude = np.radians(
            data.areas.select("latitude", "longitude").to_numpy().astype(float).T
        )
        if np.isfinite(latitude + longitude).all():
            from scipy.spatial import KDTree

            ring = np.cos(latitude)
            points = np.c_[ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
            return KDTree(points).query(points, range(1, min(NEIGHBOURS, len(points)) + 1))[1]
    return region_indices(data)


def onset_features(inputs: OnsetInputs) -> dict[str, np.ndarray]:
    """Each feature as areas × columns; NaN where an area has no latest count or no threshold."""
    window = _WindowMeans(inputs.counts, inputs.origins)
    scale = np.maximum(np.fmin(inputs.limit, inputs.month_threshold / MONTH_WEEKS), 0.5)

    def level(cases: np.ndarray) -> np.ndarray:
        return np.log((cases + 0.5) / scale)

    recent = inputs.recent.copy()
    for lag in range(1, MONTH_WEEKS):
        recent[..., lag] = _or(recent[..., lag], recent[..., lag - 1])
    month = recent.mean(axis=-1)
    last_month = _or(window(4, 4), month)
    quarter = _or(window(8, 5), last_month)
    year = _or(window(13, 39), quarter)
    own = {
        **{f"week_{lag}": level(recent[..., lag]) for lag in range(MONTH_WEEKS)},
        "two_weeks": level(recent[..., :2].mean(axis=-1)),
        "three_weeks": level(recent[..., :3].mean(axis=-1)),
        "month": level(month),
        "last_month": level(last_month),
        "quarter": level(quarter),
        # Recent attack rates stand for immunity, and for how far the area usually is from alarm.
        "year": level(year),
        "earlier_years": level(_or(window(52, 104), year)),
        "threshold": np.log(scale),
        "weekly_over_monthly_threshold": np.log(np.maximum(inputs.limit, 0.5) / scale),
        "roughness": _roughness(inputs),
        **_closeness(inputs, recent),
    }

    # The month that ends this many weeks after the origin, in each of the earlier years.
    earlier = {
        ahead: np.stack(
            [
                window(round(years * _WEEKS_IN_YEAR) - ahead, MONTH_WEEKS)
                for years in range(1, _SEASONAL_YEARS + 1)
            ]
        )
        for ahead in (-4, 0, 4, 8)
    }
    logs = {ahead: np.log(cases + 0.5) for ahead, cases in earlier.items()}
    shares = {ahead: np.minimum(earlier[ahead] / scale, 2) for ahead in (0, 8)}
    seasonal = {
        "seasonal_growth_before": _mean(logs[0] - logs[-4]),
        "seasonal_growth_4": _mean(logs[4] - logs[0]),
        "seasonal_growth_8": _mean(logs[8] - logs[0]),
        "seasonal_share_gain": _mean(shares[8] - shares[0]),
    }
    own |= seasonal | {"seasons": np.sqrt(np.isfinite(logs[0]).sum(axis=0))}

    situation = {
        "month": own["month"],
        "growth": own["month"] - own["last_month"],
        "latest_growth": own["two_weeks"] - own["month"],
        "anomaly": _mean(np.log(month + 0.5) - logs[0]),
        "share": np.minimum(month / scale, 2),
    }
    usable = np.isfinite(own["month"])
    watch, local = (
        _peer_mean(peers, usable) for peers in (np.zeros(len(usable), int), inputs.neighbours)
    )
    features = {
        **own,
        **{f"local_{name}": local(values) for name, values in situation.items()},
        **{f"watch_{name}": watch(values) for name, values in (situation | seasonal).items()},
        "watch_year": watch(own["year"]),
        "watch_size": np.log(usable.sum(axis=0).clip(1)),
        "local_size": np.log(_sizes(inputs.neighbours))[:, None],
    }
    return {name: np.broadcast_to(values, usable.shape) for name, values in features.items()}


class _WindowMeans:
    """Means over spans of weeks before each origin, from running sums."""

    def __init__(self, values: np.ndarray, origins: np.ndarray) -> None:
        padded = np.pad(values, ((0, 0), (1, 0)), constant_values=np.nan)
        self.sums = np.nancumsum(padded, axis=1)
        self.known = np.cumsum(np.isfinite(padded), axis=1)
        self.origins = origins

    def __call__(self, lag: int, weeks: int) -> np.ndarray:
        """The mean of the `weeks` that end `lag` weeks before the origin; NaN if none is known."""
        stop = (self.origins + 1 - lag).clip(0)
        start = (stop - weeks).clip(0)
        known = self.known[:, stop] - self.known[:, start]
        return (self.sums[:, stop] - self.sums[:, start]) / np.where(known > 0, known, np.nan)


def _closeness(inputs: OnsetInputs, recent: np.ndarray) -> dict[str, np.ndarray]:
    """How near to its threshold an area has lately come, and whether it has been above it."""
    columns = inputs.origins[:, None] - np.arange(MONTH_WEEKS, _MEMORY_WEEKS)
    earlier = np.where(columns >= 0, inputs.counts[:, columns.clip(0)], 0)
    earlier = np.broadcast_to(earlier, (*recent.shape[:2], earlier.shape[-1]))
    weeks = np.nan_to_num(np.concatenate([recent, earlier], axis=-1))[..., ::-1]
    share = threshold_share(
        weeks,
        inputs.limit[..., None],
        month_totals(weeks, MONTH_WEEKS),
        inputs.month_threshold[..., None],
    )[..., ::-1]
    return {
        "share": np.minimum(share[..., 0], 1.5),
        "is_above": (share[..., 0] > 1).astype(float),
        "was_above": (share[..., 1:8] > 1).any(axis=-1).astype(float),
        "highest_share": np.minimum(share[..., 1:8].max(axis=-1), 1.5),
        "weeks_above": np.sqrt((share > 1).sum(axis=-1)),
        # The square root gives counting noise the same size at every threshold.
        "distance": np.arcsinh(np.sqrt(recent[..., :2].mean(axis=-1)) - np.sqrt(inputs.limit)),
    }


def _roughness(inputs: OnsetInputs) -> np.ndarray:
    """The mean weekly change over the mean count in the last two years: a measure of noise."""
    changes = np.abs(np.diff(inputs.counts, axis=1, prepend=np.nan))
    change, mean = (
        np.nan_to_num(_WindowMeans(values, inputs.origins)(MONTH_WEEKS, 104))
        for values in (changes, inputs.counts)
    )
    return np.log((change + 0.05) / (mean + 0.05))


def _peer_mean(peers: np.ndarray, usable: np.ndarray) -> PeerMean:
    """A function for the mean over each area's `usable` peers, as `neighbourhoods` gives them."""

    def total(values: np.ndarray) -> np.ndarray:
        if peers.ndim == 2:
            return values[peers].sum(axis=1)
        sums = np.zeros((peers.max() + 1, values.shape[1]))
        np.add.at(sums, peers, values)
        return sums[peers]

    counts = total(usable.astype(float)).clip(1)
    return lambda values: total(np.where(usable, values, 0)) / counts


def _sizes(peers: np.ndarray) -> np.ndarray:
    return np.full(len(peers), peers.shape[1]) if peers.ndim == 2 else np.bincount(peers)[peers]


def _mean(years: np.ndarray) -> np.ndarray:
    """The mean over the earlier years that are known, and 0 if none is."""
    return np.nansum(years, axis=0) / np.isfinite(years).sum(axis=0).clip(1)


def _or(values: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), fallback, values)
