"""The keys of a Chap model's table in ``arbowatch.toml``."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from arbowatch import Options


class ChapOptions(Options):
    """Where a Chap model is, and how to run it.

    Attributes:
        folder: A folder with an ``MLproject`` file, whose commands are run through a shell.
        url: A chapkit service, in place of `folder`.
        user_options: The model's own options.
        covariates: Columns to send beyond those that the model requires.
        ignore_environment: Run the commands as they are, whatever environment the project names.
        timeout: Seconds for training and prediction together.
        prior_weight: Its weight in the ensemble before it has a record; 0 keeps it out.
    """

    folder: Path | None = None
    url: str | None = Field(default=None, pattern=r"^https?://\S+$")
    user_options: dict[str, Any] = Field(default_factory=dict)
    covariates: tuple[str, ...] = ()
    ignore_environment: bool = False
    timeout: float = Field(default=900, gt=0)
    prior_weight: float = Field(default=0.1, ge=0, le=10)

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.folder and self.url:
            raise ValueError("it has both `folder` and `url`; keep one")
        return self
