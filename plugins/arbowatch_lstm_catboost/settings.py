"""The options of all three models."""

from typing import Literal

from pydantic import Field, field_validator

from arbowatch import Options
from arbowatch.periods import Step

_USUAL_REACH = {"week": 12, "month": 6}


class Settings(Options):
    """``[models.lstm]``, ``[models.catboost]`` or ``[models.lstm-catboost]``.

    Attributes:
        target: The column to forecast: ``cases``, or an age group such as ``cases_0_19``.
        covariates: The columns to use; by default all that the data has.
        max_horizon: The furthest period to fit for; see `reach`.
        max_examples: About how many pairs of an area and an origin to learn from.
        effort: Multiplies the number of trees and of training steps.
    """

    form: Literal["operational", "paper"] = "operational"
    target: str = Field(default="cases", pattern=r"^cases(_\w+)?$")
    covariates: tuple[str, ...] | None = None
    max_horizon: int | None = Field(default=None, ge=1, le=104)
    max_examples: int = Field(default=24_000, ge=500)
    effort: float = Field(default=1.0, gt=0, le=100)
    seed: int = Field(default=0, ge=0, lt=2**31)

    @field_validator("covariates", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        if isinstance(value, str):
            return [name.strip() for name in value.split(",") if name.strip()]
        return value

    @property
    def paper(self) -> bool:
        """Whether the form is the paper's."""
        return self.form == "paper"

    def reach(self, step: Step) -> int:
        """The furthest horizon: by default 12 weeks or 6 months, and 1 in the paper's form."""
        return self.max_horizon or (1 if self.paper else _USUAL_REACH[step])
