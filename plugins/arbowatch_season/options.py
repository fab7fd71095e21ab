"""The settings of `season`."""

from pathlib import Path

from pydantic import Field

from arbowatch import Options


class SeasonOptions(Options):
    """See ``docs/methods/season.md``."""

    enso: bool = True
    coefficients: Path | None = None
    hindcasts: int = Field(default=5, ge=0)
    draws: int = Field(default=1000, ge=100, le=20_000)
    seed: int = Field(default=0, ge=0)
