"""The model's settings."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from arbowatch import Options


class SvmOptions(Options):
    """``[models.svm-markov]``.

    Attributes:
        form: ``pooled`` learns from all areas together; ``paper`` is McGough et al.'s.
        labels: A CSV of `area, season, epidemic` to use in place of the counts.
        last_month: The last of the seven months of weather; by default from the country.
        enso: Whether the pooled form also weighs Niño 3.4 or MEI.
        kernel: The paper's form takes the kernel that was more accurate so far unless told one.
        transitions: The Markov probabilities of the paper's form: counted over the ``watch``, or
            the ``paper``'s, which are the default for a lone area.
        area_seasons: The most that the paper's form fits in one run, largest areas first.
        jobs: Parallel workers; 0 is one for each core.
    """

    form: Literal["pooled", "paper"] = "pooled"
    labels: Path | None = None
    last_month: int | None = Field(default=None, ge=1, le=12)
    enso: bool = False
    kernel: Literal["record", "rbf", "sigmoid"] = "record"
    transitions: Literal["watch", "paper"] | None = None
    area_seasons: int = Field(default=250, ge=1)
    jobs: int = Field(default=0, ge=0)
