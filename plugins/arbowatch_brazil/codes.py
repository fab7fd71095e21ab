"""IBGE's area codes."""

import polars as pl

# Real codes whose seventh digit breaks IBGE's own rule.
_EXCEPTIONS = (
    "2201919", "2201988", "2202251", "2611533", "3117836",
    "3152131", "4305871", "5203939", "5203962",
)  # fmt: skip


def normalise(area: pl.Expr) -> pl.Expr:
    """Give six-digit municipality codes their check digit, and leave all else as it is.

    The digits are weighted 1, 2, 1, 2, 1, 2; the check digit brings the sum of the products'
    digits to a multiple of ten.
    """
    digits = [area.str.slice(i, 1).cast(pl.Int32, strict=False) for i in range(6)]
    products = [digit * (1 + i % 2) for i, digit in enumerate(digits)]
    check = (10 - pl.sum_horizontal(p // 10 + p % 10 for p in products) % 10) % 10
    full = area.replace_strict(
        {code[:6]: code for code in _EXCEPTIONS}, default=area + check.cast(pl.String)
    )
    return pl.when(area.str.contains(r"^[1-5][0-9]{5}$")).then(full).otherwise(area)


def state(area: pl.Expr) -> pl.Expr:
    """The state of a municipality or a microregion; null for what is not a code."""
    return area.str.extract(r"^([1-5][0-9])(?:[0-9]{3}|[0-9]{5})?$")
