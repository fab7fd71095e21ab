"""Why an area has its level, in words. Placeholders are columns of the alerts table."""

from functools import cache
from string import Formatter

import polars as pl

from arbowatch.messages import translatable

REASONS = {
    "above_threshold": translatable(
        "Cases have stayed above the epidemic threshold: about {estimate} against {threshold}."
    ),
    "high_incidence": translatable(
        "Incidence is high for the size of the population: about {month_estimate} cases in a month."
    ),
    "was_above_threshold": translatable(
        "Cases were above the epidemic threshold ({threshold}) until the previous period."
    ),
    "growing": translatable(
        "Transmission keeps growing (Rt {rt}), and cases (about {estimate}) are above the "
        "pre-season threshold."
    ),
    "was_growing": translatable("Transmission was growing until the previous period."),
    "held": translatable("The level is kept because the latest counts are incomplete."),
    "held_behind": translatable(
        "The level is kept because reports have been behind since the period of {behind_since}."
    ),
    "receptive": translatable("The weather favours the mosquito, and cases are being reported."),
    "first_above_threshold": translatable(
        "Cases (about {estimate}) are above the epidemic threshold ({threshold}), but not yet for "
        "long enough, or in large enough numbers, for red."
    ),
    "below_threshold": translatable(
        "Cases (about {estimate}) do not pass the epidemic threshold ({threshold}), and there is "
        "no sustained growth above the pre-season level."
    ),
    "no_threshold": translatable(
        "No sustained growth is seen. There is too little history to set an epidemic threshold."
    ),
    "stopped": translatable("No count has been received since the period of {last_reported}."),
    "silent": translatable(
        "Counts fell abruptly to zero after the period of {last_reported}; reporting may have "
        "stopped."
    ),
    "behind": translatable(
        "Reports have been behind since the period of {behind_since}, so the level is not known."
    ),
    "never_reported": translatable("No count has been received from this area."),
}


@cache
def reason_text() -> pl.Expr:
    """The English `reason` of each row of the alerts table."""
    return pl.coalesce(
        pl.when(pl.col("reason_code") == code).then(_format_expr(template))
        for code, template in REASONS.items()
    )


def _format_expr(template: str) -> pl.Expr:
    parts = []
    for text, name, _, _ in Formatter().parse(template):
        parts.append(pl.lit(text))
        if name == "rt":
            parts.append(pl.col(name).round(2).cast(pl.String))
        elif name in ("last_reported", "behind_since"):
            parts.append(pl.col(name).cast(pl.String))
        elif name:
            parts.append(pl.col(name).round(1).cast(pl.String).str.strip_suffix(".0"))
    return pl.concat_str(part.fill_null("?") for part in parts)
