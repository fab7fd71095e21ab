"""The ``[nowcast]`` table of ``arbowatch.toml``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from arbowatch.settings.base import RelativePath, StrictModel

if TYPE_CHECKING:
    from arbowatch.periods import Calendar


def _as_tuple(value: Any) -> Any:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _cumulative(shares: tuple[float, ...]) -> tuple[float, ...]:
    if not all(0 < share <= 1 for share in shares):
        raise ValueError("a share must be above 0 and at most 1, such as 0.5 for half")
    if list(shares) != sorted(shares):
        raise ValueError("each share includes the weeks before it, so none can be smaller")
    return shares


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return path


# The share of a week's cases that has been reported by its end, a week later, and so on.
WeeklyShares = Annotated[tuple[float, ...], BeforeValidator(_as_tuple), AfterValidator(_cumulative)]


class NowcastSettings(StrictModel):
    """How late reports are corrected.

    Attributes:
        method: ``auto`` takes the best that the data allows; another value is the best to try.
        share_reported: The share of a week's cases that is reported within that week, such as
            0.5, or a list of the shares by the end of each week. It serves until downloads teach
            the delays, and by default is the country's.
        incomplete_periods: How many of the latest periods may lack reports when nothing is known
            of the delays; by default 4 weeks or 1 month. 0 declares such counts final.
        max_delay: The periods after which a count is final; by default 26 weeks or 6 months.
        min_downloads: The downloads from which a nowcast that draws on the source's own estimate
            is labelled ``delays`` and no longer ``source``.
        weights: A file of the network's weights to use in place of the shipped one.
    """

    method: Literal["auto", "source", "incomplete"] = "auto"
    share_reported: WeeklyShares = ()
    incomplete_periods: int | None = Field(default=None, ge=0, le=26)
    max_delay: int | None = Field(default=None, ge=1, le=104)
    min_downloads: int = Field(default=6, ge=2)
    weights: Annotated[RelativePath, AfterValidator(_existing)] | None = None

    def longest_delay(self, calendar: "Calendar") -> int:
        """`max_delay`, or its default in the periods of `calendar`."""
        return self.max_delay or calendar.periods_in(26)

    def open_periods(self, calendar: "Calendar") -> int:
        """`incomplete_periods`, or its default in the periods of `calendar`."""
        if self.incomplete_periods is None:
            return calendar.periods_in(4)
        return self.incomplete_periods
