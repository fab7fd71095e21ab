"""The ``[nowcast]`` table of ``arbowatch.toml``."""

from typing import Literal

from pydantic import Field

from arbowatch.settings.base import StrictModel


class NowcastSettings(StrictModel):
    """How late reports are corrected.

    Attributes:
        method: ``auto`` takes the best that the data allows; another value is the best to try.
        incomplete_periods: How many of the latest periods may lack reports when nothing is known
            of the delays; by default 4 weeks or 1 month. 0 declares such counts final.
        max_delay: The periods after which a count is final; by default 26 weeks or 6 months.
        min_downloads: The downloads needed before our delays replace a source's own estimate.
    """

    method: Literal["auto", "source", "incomplete"] = "auto"
    incomplete_periods: int | None = Field(default=None, ge=0, le=26)
    max_delay: int | None = Field(default=None, ge=1, le=104)
    min_downloads: int = Field(default=6, ge=2)
