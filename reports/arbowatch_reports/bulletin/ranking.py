"""The state shown for each area, and the order in which areas ask for attention."""

import polars as pl

from arbowatch_reports.common.i18n import plain

RANKS = {"red": 3, "orange": 2, "yellow": 1, "green": 0, "no_data": -1}
STATES = ("red", "orange", "warning", "yellow", "green", "behind", "no_data")
"""What is shown for an area. A warning or late reports take the place of a reassuring level."""

LISTED = 5
# A red alert counts as early for this long, unless cases are already falling.
_EARLY_WEEKS = 4
# Newly red areas must not crowd the warnings off page one.
_RESERVED_ROWS = 2
# Weeks stored by earlier releases lack these columns.
_OPTIONAL: dict[str, type[pl.DataType]] = {
    "intensity": pl.String,
    "weeks_in_alert": pl.Int64,
    "reporting": pl.String,
    "behind_since": pl.Date,
    "month_estimate": pl.Float64,
    "month_threshold": pl.Float64,
    "current": pl.Float64,
    "recent_incidence": pl.Float64,
    "short": pl.Boolean,
    "recent_short": pl.Boolean,
}


def state_expr() -> pl.Expr:
    """Which of `STATES` a row is shown as, from its `level`, `warned` and `reporting`."""
    level, reporting = pl.col("level"), pl.col("reporting")
    return (
        pl.when(level.is_in(["red", "orange"]))
        .then(level)
        .when("warned")
        .then(pl.lit("warning"))
        .when(reporting == "silent")
        .then(pl.lit("no_data"))
        .when(reporting != "normal")
        .then(pl.lit("behind"))
        .otherwise(level)
    )


def rank_alerts(
    alerts: pl.DataFrame, forecasts: pl.DataFrame | None = None, horizon: int = 4
) -> pl.DataFrame:
    """An alerts table by state and then by severity, with the flags of `Situation.alerts`.

    Severity is that of the column `current` where there is one, and else of `estimate`. Warned
    areas go by the cases that they can expect above the threshold, and the others by their cases.
    """
    alerts = alerts.with_columns(
        pl.lit(None, kind).alias(name) for name, kind in _OPTIONAL.items() if name not in alerts
    ).with_columns(current=pl.coalesce("current", "estimate"))
    level, rank, previous = pl.col("level"), pl.col("rank"), pl.col("previous_rank")
    warned, behind = pl.col("warned"), pl.col("behind")
    names = zip(alerts["name"], alerts["area"], strict=True)
    table = (
        alerts.with_columns(
            pl.col("warning", "new_warning").fill_null(False),
            name=pl.Series(
                [plain(name or "") or plain(area) for name, area in names], dtype=pl.String
            ),
            region=pl.Series(
                [plain(name or "") or None for name in alerts["region"]], dtype=pl.String
            ),
            population=pl.when(pl.col("population") > 0).then("population").cast(pl.Float64),
            intensity=pl.when(level == "red").then("intensity"),
            weeks_in_alert=pl.col("weeks_in_alert").fill_null(0),
            rank=level.replace_strict(RANKS, return_dtype=pl.Int64),
            previous_rank=pl.col("previous_level")
            .cast(pl.String)
            .replace_strict(RANKS, default=-1, return_dtype=pl.Int64),
        )
        .with_columns(
            warned=pl.col("warning") & (rank < RANKS["red"]),
            behind=pl.col("reporting").fill_null("normal") != "normal",
        )
        .with_columns(
            state=state_expr(),
            trend=pl.when(behind & (pl.col("trend") != "rising"))
            .then(pl.lit("unknown"))
            .otherwise("trend"),
            attention=warned | (rank >= RANKS["orange"]),
            new=(warned & pl.col("new_warning")) | ((rank >= RANKS["orange"]) & (rank > previous)),
            severity=pl.max_horizontal(
                _log_likelihood_ratio(pl.col("current"), pl.col("threshold")),
                _log_likelihood_ratio(pl.col("month_estimate"), pl.col("month_threshold")) / 4,
            ),
        )
    )
    return _with_forecasts(table, forecasts, horizon).sort(
        pl.col("state").cast(pl.Enum(STATES)),
        pl.when(rank >= RANKS["orange"]).then("severity").when(warned).then("expected_excess"),
        "current",
        "area",
        descending=[False, True, True, False],
        nulls_last=True,
    )


def worst(alerts: pl.DataFrame) -> pl.DataFrame:
    """The red areas that are furthest above their threshold, from the table of `rank_alerts`."""
    return alerts.filter(level="red").head(LISTED)


def early(alerts: pl.DataFrame) -> pl.DataFrame:
    """The other areas where acting now would change most.

    Their epidemic has not begun, or is young and not yet intense, and it is not waning. Those come
    first that can expect the most cases above their threshold.
    """
    is_red = pl.col("level") == "red"
    young = (pl.col("weeks_in_alert") <= _EARLY_WEEKS) & pl.col("intensity").fill_null("low").is_in(
        ["low", "medium"]
    )
    waning = (pl.col("trend") == "falling") | (~is_red & (pl.col("previous_rank") == RANKS["red"]))
    candidates = (
        alerts.filter("attention", ~is_red | young, ~waning)
        .join(worst(alerts), on="area", how="anti", maintain_order="left")
        .sort("expected_excess", "severity", descending=True, nulls_last=True, maintain_order=True)
    )
    is_reserved = ~is_red & ((~is_red).cum_sum() <= _RESERVED_ROWS)
    is_chosen = (~is_reserved).cum_sum() <= LISTED - is_reserved.sum()
    return candidates.filter(is_reserved | is_chosen)


def _log_likelihood_ratio(cases: pl.Expr, threshold: pl.Expr) -> pl.Expr:
    """The Poisson log-likelihood ratio c·ln(c/t) − (c − t), negative below the threshold.

    It grows with both the difference and the ratio, so neither 20 against 19 nor 1,050 against
    1,000 outranks 300 against 30.
    """
    threshold = threshold.clip(lower_bound=1)
    ratio = cases * (cases.clip(lower_bound=1e-9) / threshold).log() - (cases - threshold)
    return ratio * (cases - threshold).sign()


def _with_forecasts(
    alerts: pl.DataFrame, forecasts: pl.DataFrame | None, horizon: int
) -> pl.DataFrame:
    """Add the median `forecast` at `horizon`, and the `expected_excess` of cases until then."""
    if forecasts is None:
        unknown = pl.lit(None, pl.Float64)
        return alerts.with_columns(forecast=unknown, expected_excess=unknown)
    value, quantile = pl.col("value"), pl.col("quantile")
    excess = (value - pl.col("threshold").fill_null(0)).clip(lower_bound=0)
    # The levels from 0.05 to 0.95 are evenly spaced, so their mean stands for the expectation.
    ahead = (
        forecasts.filter(pl.col("horizon") <= horizon, quantile.is_between(0.04, 0.96))
        .join(alerts.select("area", "threshold"), on="area")
        .group_by("area")
        .agg(
            forecast=value.filter(pl.col("horizon") == horizon, quantile == 0.5).first(),
            expected_excess=(excess.mean() * horizon).round(3),
        )
    )
    return alerts.join(ahead, on="area", how="left")
