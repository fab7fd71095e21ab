"""The settings that decide thresholds, levels and warnings: ``[alerts]``."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from arbowatch.surveillance.rt import GENERATION_MEAN, GENERATION_SD


class AlertRules(BaseModel):
    """See docs/methods/alerts.md for each key."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    threshold: Literal["mem", "percentile", "mean_sd", "fixed"] = "mem"
    seasons: int = Field(default=10, ge=1)
    percentile: float = Field(default=90, gt=0, le=100)
    deviations: float = Field(default=2, ge=0)
    incidence: float | None = Field(default=None, gt=0)
    min_cases: float = Field(default=10, ge=0)

    generation_mean: float = Field(default=GENERATION_MEAN, gt=1, le=10)
    generation_sd: float = Field(default=GENERATION_SD, gt=0, le=5)
    p_rt1: float = Field(default=0.95, gt=0, lt=1)

    receptivity: Literal["Af", "Aw", "Awi", "AsAw", "AsAwi"] = "Af"
    critical_temperature: float = 22
    critical_humidity: float = Field(default=80, ge=0, le=100)
    persistence: Literal["hold", "infodengue", "none"] = "hold"

    warning_weeks: int = Field(default=4, ge=1, le=13)
    warning_probability: float = Field(default=0.6, gt=0, le=1)

    @model_validator(mode="after")
    def _fixed_has_incidence(self) -> Self:
        if self.threshold == "fixed" and self.incidence is None:
            raise ValueError("a fixed threshold needs `incidence`, per 100,000 in one period")
        return self
