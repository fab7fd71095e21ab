"""What a place is shown as: its level, an epidemic's intensity, a warning or late reports."""

import numpy as np
import polars as pl

from arbowatch.surveillance.intensity import INTENSITIES
from arbowatch_reports.bulletin.places import label
from arbowatch_reports.bulletin.ranking import STATES
from arbowatch_reports.common import palette
from arbowatch_reports.common.i18n import Translator

CODES = (*reversed(INTENSITIES), *STATES)
"""The most urgent first. ``red`` is an epidemic whose intensity is not known."""

FILLS = {code: (palette.LEVEL_FILL | palette.INTENSITY_FILL)[code] for code in CODES}
INKS = {code: palette.LEVEL_INK.get(code, "#ffffff") for code in CODES}


def shown() -> pl.Expr:
    """One of `CODES`, from the columns `state` and `intensity`."""
    return pl.coalesce(pl.when(state="red").then(pl.col("intensity").cast(pl.String)), "state")


def names(t: Translator) -> dict[str, str]:
    """The name of each of `CODES`."""
    return {
        code: label("red", code, t) if code in INTENSITIES else label(code, None, t)
        for code in CODES
    }


def histories(codes: np.ndarray) -> list[str]:
    """For each row of indices into `CODES`, one letter a period from ``a``, for the script."""
    letters = (np.nan_to_num(codes, nan=CODES.index("no_data")) + ord("a")).astype(np.uint8)
    return [row.tobytes().decode() for row in letters]
