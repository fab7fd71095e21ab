"""The scanner's settings."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from arbowatch import Options
from arbowatch_richards.curve import BOUNDS, Bounds
from arbowatch_richards.engines import Engine


class ScanOptions(Options):
    """What counts as an epidemic, and how its curve is fitted.

    Attributes:
        bounds: ``published`` follows the public data set, ``paper`` the paper's text. The five
            options after it each replace one bound.
        min_weeks: Weeks of a season in which P(Rt > 1) must reach `min_probability`.
        min_cases: A season needs more cases than this.
    """

    engine: Engine = "compiled"
    threads: int | None = Field(default=None, ge=1, le=1024)
    bounds: Literal["published", "paper"] = "published"
    gamma_min: float | None = Field(default=None, ge=0.01, le=10)
    gamma_max: float | None = Field(default=None, ge=0.01, le=10)
    peak_min: float | None = Field(default=None, ge=0, le=52)
    peak_max: float | None = Field(default=None, ge=0, le=52)
    size_cap: float | None = Field(default=None, ge=1, le=1000)
    min_weeks: int = Field(default=3, ge=0, le=52)
    min_probability: float = Field(default=0.9, ge=0, le=1)
    min_cases: int = Field(default=50, ge=1)

    @property
    def box(self) -> Bounds:
        """The named bounds with this object's changes."""
        named = BOUNDS[self.bounds]

        def either(own: float | None, usual: float) -> float:
            return usual if own is None else own

        return replace(
            named,
            gamma=(either(self.gamma_min, named.gamma[0]), either(self.gamma_max, named.gamma[1])),
            peak=(either(self.peak_min, named.peak[0]), either(self.peak_max, named.peak[1])),
            size_cap=either(self.size_cap, named.size_cap),
        )

    @model_validator(mode="after")
    def _ranges_are_open(self) -> Self:
        for name, (low, high) in {"gamma": self.box.gamma, "peak": self.box.peak}.items():
            if low >= high:
                raise ValueError(f"{name}_min ({low:g}) must be below {name}_max ({high:g})")
        return self
