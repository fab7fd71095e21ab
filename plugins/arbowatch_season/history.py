"""A watch's counts and ENSO index, arranged in years that end at the forecast origin."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from arbowatch import Calendar, Snapshot
from arbowatch.tables import enso_index

_MONTHS = Calendar("month")
# An index that stopped longer ago than this says nothing about the coming year.
_MAX_ENSO_AGE_MONTHS = 6


@dataclass(frozen=True, kw_only=True)
class History:
    """Counts in years that end at the as-of period, the newest first.

    Attributes:
        counts: Areas × years × the periods of a year; NaN where there is no count.
        population: NaN where it is not known.
        enso: The monthly index up to the as-of period's month, NaN where it is not published;
            None without a current index.
    """

    counts: np.ndarray
    population: np.ndarray
    enso: np.ndarray | None

    @classmethod
    def of(cls, data: Snapshot, enso: bool = True) -> Self:
        """A year is 52 weeks here; one week in about 290 is skipped to keep years aligned."""
        counts, per_year = data.matrix(), data.calendar.per_year
        year = 365.25 / 7 if data.calendar.step == "week" else 12
        back = np.round(np.arange(np.ceil(counts.shape[1] / year)) * year).astype(int)
        columns = counts.shape[1] - back[:, None] + np.arange(-per_year, 0)
        return cls(
            counts=np.where(columns >= 0, counts[:, columns.clip(0)], np.nan),
            population=data.matrix("population")[:, -1],
            enso=_monthly_enso(data) if enso else None,
        )

    @property
    def per_year(self) -> int:
        """Periods in a year."""
        return self.counts.shape[2]

    def take(self, rows: np.ndarray) -> Self:
        """Select areas."""
        return replace(self, counts=self.counts[rows], population=self.population[rows])

    def earlier(self, years: int) -> Self:
        """The history as it stood `years` ago, with the index as late as it is now."""
        enso = self.enso
        if enso is not None:
            unpublished = int(np.isfinite(enso)[::-1].argmax())
            enso = enso[: max(len(enso) - 12 * years, 0)].copy()
            enso[max(len(enso) - unpublished, 0) :] = np.nan
            enso = enso if np.isfinite(enso).any() else None
        return replace(self, counts=self.counts[:, years:], enso=enso)


def _monthly_enso(data: Snapshot) -> np.ndarray | None:
    if data.enso is None or (name := enso_index(data.enso)) is None:
        return None
    known = data.enso.select("period_start", name).drop_nulls()
    first, last = known["period_start"].min(), known["period_start"].max()
    if _MONTHS.between(last, data.as_of) > _MAX_ENSO_AGE_MONTHS:  # type: ignore[arg-type]
        return None
    values = dict(known.iter_rows())
    months = _MONTHS.range(first, data.as_of)  # type: ignore[arg-type]
    return np.array([values.get(month, np.nan) for month in months])
