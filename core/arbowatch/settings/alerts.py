"""The settings that decide thresholds, levels and warnings: ``[alerts]``."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from arbowatch.settings.base import KeysOf, StrictModel

GENERATION_MEAN, GENERATION_SD = 3.0, 1.0


class GenerationTime(StrictModel):
    """``[alerts.diseases.NAME]``: one disease's generation time, in weeks."""

    generation_mean: float = Field(gt=1, le=10)
    generation_sd: float = Field(default=GENERATION_SD, gt=0, le=5)


class AlertKeys(StrictModel):
    """See docs/methods/alerts.md for each key."""

    threshold: Literal["bounded", "mem", "percentile", "mean_sd", "fixed"] = "bounded"
    seasons: int = Field(default=10, ge=1)
    percentile: float = Field(default=90, gt=0, le=100)
    deviations: float = Field(default=2, ge=0)
    incidence: float | None = Field(default=None, gt=0)
    min_incidence: float = Field(default=0, ge=0)
    max_incidence: float = Field(default=300, gt=0)
    min_cases: float = Field(default=10, ge=0)

    generation_mean: float = Field(default=GENERATION_MEAN, gt=1, le=10)
    generation_sd: float = Field(default=GENERATION_SD, gt=0, le=5)
    diseases: dict[Annotated[str, AfterValidator(str.lower)], GenerationTime] = {}
    p_rt1: float = Field(default=0.95, gt=0, lt=1)

    receptivity: Literal["Af", "Aw", "Awi", "AsAw", "AsAwi"] = "Af"
    critical_temperature: float = 22
    critical_humidity: float = Field(default=80, ge=0, le=100)
    persistence: Literal["hold", "infodengue", "none"] = "hold"

    warning_weeks: int = Field(default=4, ge=1, le=13)
    warning_probability: float = Field(default=0.3, gt=0, le=1)
    false_alarms_per_year: float | None = Field(default=None, ge=0)
    onset_model: bool = True


class AlertRules(AlertKeys):
    """The keys that apply to one watch, checked against each other."""

    @model_validator(mode="after")
    def _fixed_has_incidence(self) -> Self:
        if self.threshold == "fixed" and self.incidence is None:
            raise ValueError("a fixed threshold needs `incidence`, per 100,000 in one period")
        return self

    @property
    def uses_onset_model(self) -> bool:
        """The model expects a threshold that is level through the season, which no channel is."""
        return self.onset_model and self.threshold not in ("percentile", "mean_sd")

    def generation_time(self, disease: str) -> tuple[float, float]:
        """The mean and standard deviation in weeks: the disease's own, else the general ones."""
        keys = self.diseases.get(disease.lower(), self)
        return keys.generation_mean, keys.generation_sd


def _only_given(keys: dict[str, object]) -> dict[str, object]:
    return AlertKeys.model_validate(keys).model_dump(exclude_unset=True)


AlertOverrides = Annotated[dict[str, object], KeysOf(AlertKeys), AfterValidator(_only_given)]
"""Some of the `AlertKeys`: a watch's override those of ``[alerts]``, and those the country's."""
