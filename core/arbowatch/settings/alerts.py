"""The settings that decide thresholds, levels and warnings: ``[alerts]``."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from arbowatch.settings.base import KeysOf, StrictModel

GENERATION_MEAN, GENERATION_SD = 3.0, 1.0


class AlertKeys(StrictModel):
    """See docs/methods/alerts.md for each key."""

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


class AlertRules(AlertKeys):
    """The keys that apply to one watch, checked against each other."""

    @model_validator(mode="after")
    def _fixed_has_incidence(self) -> Self:
        if self.threshold == "fixed" and self.incidence is None:
            raise ValueError("a fixed threshold needs `incidence`, per 100,000 in one period")
        return self


def _only_given(keys: dict[str, object]) -> dict[str, object]:
    return AlertKeys.model_validate(keys).model_dump(exclude_unset=True)


AlertOverrides = Annotated[dict[str, object], KeysOf(AlertKeys), AfterValidator(_only_given)]
"""Some of the `AlertKeys`: a watch's override those of ``[alerts]``, and those the country's."""
