"""Late reports."""

import numpy as np
import polars as pl

_WEEKS_KEPT = 40
# The chance that a case not yet reported comes in at each delay, in weeks.
_HAZARD = np.array([0.35, 0.5, 0.45, 0.4, 0.35, 0.35, 0.4, 0.5, 1.0])


def cumulative(final: np.ndarray, seed: int) -> np.ndarray:
    """Areas × the last weeks × delay: the cases reported by then. Areas and weeks vary in speed."""
    size, weeks = final.shape
    office = np.random.default_rng([seed, 5]).normal(0, 0.2, size)
    so_far = np.empty((size, min(weeks, _WEEKS_KEPT), len(_HAZARD)), dtype=np.int64)
    for column, week in enumerate(range(weeks - so_far.shape[1], weeks)):
        rng = np.random.default_rng([seed, 6, week])
        speed = np.exp(office + rng.normal(0, 0.08) + rng.normal(0, 0.1, size))
        arrivals = 1 - np.cumprod(1 - _HAZARD) ** speed[:, None]
        shares = np.diff(arrivals, axis=1, prepend=0)
        so_far[:, column] = rng.multinomial(final[:, week], shares).cumsum(axis=1)
    return so_far


def reported(final: np.ndarray, so_far: np.ndarray) -> np.ndarray:
    """The counts as they stand in the last week."""
    counts = final.copy()
    ages = np.arange(min(so_far.shape[1:]))
    counts[:, -1 - ages] = so_far[:, -1 - ages, ages]
    return counts


def vintages(ids: pl.Series, starts: pl.Series, so_far: np.ndarray) -> pl.DataFrame:
    """A row at delay 0 and at each later change, up to the last week."""
    weeks = so_far.shape[1]
    changed = np.diff(so_far, axis=2, prepend=-1) != 0
    area, week, delay = np.nonzero(changed & (np.add.outer(*map(range, so_far.shape[1:])) < weeks))
    recent = starts.tail(weeks)
    return pl.DataFrame(
        {
            "area": ids[area],
            "period_start": recent[week],
            "reported_as_of": recent[week + delay],
            "cases": so_far[area, week, delay],
        }
    )
