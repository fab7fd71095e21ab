"""The declared tables. Columns beyond the declared ones are kept."""

import dataframely as dy
import polars as pl

QUANTILE_LEVELS = (0.01, 0.025, *(round(0.05 * i, 2) for i in range(1, 20)), 0.975, 0.99)
LEVELS = ("green", "yellow", "orange", "red", "no_data")
REPORTING = ("normal", "slow", "stalled", "catching_up", "silent")
ENSO = ("nino34", "mei")
WEATHER = ("temp_min", "temp_mean", "temp_max", "humidity_mean", "precipitation")

WHOLE_WATCH = "*"
"""In `SeasonTotals` and `SeasonPeaks`, the `area` that stands for all areas together."""

# What a source says of its own counts. These columns of the cases table are not covariates.
SOURCE_COLUMNS = (
    "cases_estimated",
    "cases_estimated_low",
    "cases_estimated_high",
    "source_rt",
    "source_p_rt1",
    "source_level",
)


class Cases(dy.Schema):
    """A missing count is null. Optional: `population`, `SOURCE_COLUMNS`, covariates."""

    area = dy.String(primary_key=True)
    period_start = dy.Date(primary_key=True)
    cases = dy.Int64(nullable=True, min=0)


class Vintages(dy.Schema):
    """Counts as they stood in the period `reported_as_of`; a row holds until a later one."""

    area = dy.String(primary_key=True)
    period_start = dy.Date(primary_key=True)
    reported_as_of = dy.Date(primary_key=True)
    cases = dy.Int64(nullable=True, min=0)


class Areas(dy.Schema):
    """Optional: `name, region, population, latitude, longitude`, `geometry` (WKB, WGS 84)."""

    area = dy.String(primary_key=True)


class Enso(dy.Schema):
    """One row a month, with `nino34`, `mei` or both."""

    period_start = dy.Date(primary_key=True)


class Nowcast(dy.Schema):
    """Final counts of the latest periods, at `QUANTILE_LEVELS`."""

    area = dy.String(primary_key=True)
    period_start = dy.Date(primary_key=True)
    quantile = dy.Float64(primary_key=True, min_exclusive=0, max_exclusive=1)
    value = dy.Float64(min=0)


class Forecasts(dy.Schema):
    """Cases at `QUANTILE_LEVELS`; horizon 1 is the period after the as-of period."""

    model = dy.String(primary_key=True)
    area = dy.String(primary_key=True)
    period_start = dy.Date(primary_key=True)
    horizon = dy.Int64(primary_key=True, min=1)
    quantile = dy.Float64(primary_key=True, min_exclusive=0, max_exclusive=1)
    value = dy.Float64(min=0)


class Outlooks(dy.Schema):
    """The probability that `event` passes `threshold` in a season."""

    model = dy.String(primary_key=True)
    area = dy.String(primary_key=True)
    season = dy.Int64(primary_key=True)
    event = dy.String(primary_key=True)
    threshold = dy.Float64(nullable=True)
    probability = dy.Float64(min=0, max=1)


class Epidemics(dy.Schema):
    """One fitted epidemic a row; `peak_week` counts from 0 at the season's first week."""

    area = dy.String(primary_key=True)
    season = dy.Int64(primary_key=True)
    r0 = dy.Float64(min=0)
    beta = dy.Float64(min=0)
    gamma = dy.Float64(min=0)
    alpha = dy.Float64(min=0)
    peak_week = dy.Float64()
    total_cases = dy.Float64(min=0)
    onset = dy.Date(nullable=True)
    peak = dy.Date(nullable=True)
    end = dy.Date(nullable=True)
    duration = dy.Int64(nullable=True)
    fit_error = dy.Float64(min=0)
    complete = dy.Bool()


class Drivers(dy.Schema):
    """What moved a forecast: `contribution` is on the scale of log(1 + cases)."""

    model = dy.String(primary_key=True)
    area = dy.String(primary_key=True)
    horizon = dy.Int64(primary_key=True)
    driver = dy.String(primary_key=True)
    contribution = dy.Float64()


class Alerts(dy.Schema):
    """One row an area; `threshold` is in cases a period."""

    area = dy.String(primary_key=True)
    period_start = dy.Date(primary_key=True)
    level = dy.String(regex=f"^({'|'.join(LEVELS)})$")
    threshold = dy.Float64(nullable=True, min=0)
    p_exceed = dy.Float64(nullable=True, min=0, max=1)
    warning = dy.Bool()
    reason = dy.String()


class SeasonTotals(dy.Schema):
    """A whole season's cases, those so far included, at `QUANTILE_LEVELS`."""

    model = dy.String(primary_key=True)
    area = dy.String(primary_key=True)
    season = dy.Int64(primary_key=True, min=1900, max=2200)
    quantile = dy.Float64(primary_key=True, min_exclusive=0, max_exclusive=1)
    value = dy.Float64(min=0)


class SeasonPeaks(dy.Schema):
    """The probability that a period has its season's most cases.

    A period without a row has none. What a season's rows lack to 1 is the probability of no peak.
    """

    model = dy.String(primary_key=True)
    area = dy.String(primary_key=True)
    season = dy.Int64(primary_key=True, min=1900, max=2200)
    period_start = dy.Date(primary_key=True)
    probability = dy.Float64(min=0, max=1)


class Effects(dy.Schema):
    """The rate ratio, with its 95% interval, of `per` units more of a covariate.

    The lags are in months.
    """

    model = dy.String(primary_key=True)
    covariate = dy.String(primary_key=True)
    lag_from = dy.Int64(primary_key=True, min=0)
    lag_to = dy.Int64(primary_key=True, min=0)
    rate_ratio = dy.Float64(min=0)
    low = dy.Float64(min=0)
    high = dy.Float64(min=0)
    per = dy.Float64(min_exclusive=0)


class PastTotals(dy.Schema):
    """`SeasonTotals` of earlier seasons, predicted from the data up to the period `issued`."""

    model = dy.String(primary_key=True)
    area = dy.String(primary_key=True)
    season = dy.Int64(primary_key=True, min=1900, max=2200)
    issued = dy.Date(primary_key=True)
    quantile = dy.Float64(primary_key=True, min_exclusive=0, max_exclusive=1)
    value = dy.Float64(min=0)


class PastPeaks(dy.Schema):
    """`SeasonPeaks` of earlier seasons, predicted from the data up to the period `issued`."""

    model = dy.String(primary_key=True)
    area = dy.String(primary_key=True)
    season = dy.Int64(primary_key=True, min=1900, max=2200)
    issued = dy.Date(primary_key=True)
    period_start = dy.Date(primary_key=True)
    probability = dy.Float64(min=0, max=1)


class PastOutlooks(dy.Schema):
    """`Outlooks` of earlier seasons, predicted from the data up to the period `issued`.

    The event is that the cases from `first_day` to `last_day` pass `threshold_cases`. Null days
    stand for the start and the end of the season.
    """

    model = dy.String(primary_key=True)
    area = dy.String(primary_key=True)
    season = dy.Int64(primary_key=True, min=1900, max=2200)
    event = dy.String(primary_key=True)
    issued = dy.Date(primary_key=True)
    probability = dy.Float64(min=0, max=1)
    threshold_cases = dy.Float64(min=0)
    first_day = dy.Date(nullable=True)
    last_day = dy.Date(nullable=True)


MODEL_OUTPUTS: dict[str, type[dy.Schema]] = {
    "forecasts": Forecasts,
    "outlooks": Outlooks,
    "epidemics": Epidemics,
    "drivers": Drivers,
    "season_totals": SeasonTotals,
    "season_peaks": SeasonPeaks,
    "effects": Effects,
    "past_totals": PastTotals,
    "past_peaks": PastPeaks,
    "past_outlooks": PastOutlooks,
}
"""The tables that a model can give, by their names in `Prediction`."""

PRIMARY_OUTPUTS = ("forecasts", "outlooks", "epidemics", "drivers")
"""A fault in one of these fails the model. A fault in another costs that table alone."""

OPTIONAL_COLUMNS: dict[str, dict[str, type[pl.DataType]]] = {
    "outlooks": {
        **dict.fromkeys(("call", "alert"), pl.Boolean),
        **dict.fromkeys(("low", "median", "high"), pl.Float64),
        **dict.fromkeys(("peak_start", "peak_end"), pl.Date),
        **dict.fromkeys(("basis", "climate_basis"), pl.String),
    },
    "epidemics": {
        **dict.fromkeys(("total_cases_low", "total_cases_high", "observed_cases"), pl.Float64),
        **dict.fromkeys(("peak_low", "peak_high"), pl.Date),
        **dict.fromkeys(("at_bound", "onset_at_bound"), pl.Boolean),
    },
}
"""The further columns that reports show when a model gives them; see docs/plugins.md."""


def enso_index(enso: pl.DataFrame | None, prefer: str = ENSO[0]) -> str | None:
    """The column of an ENSO table to use: `prefer` if it has values, or else the other index."""
    known = [] if enso is None else [column.name for column in enso if column.count()]
    return next((name for name in (prefer, *ENSO) if name in known), None)


def empty(schema: type[dy.Schema]) -> pl.DataFrame:
    """A table with the declared columns and no rows."""
    return pl.DataFrame(schema={name: column.dtype for name, column in schema.columns().items()})


def conform(frame: pl.DataFrame, schema: type[dy.Schema]) -> pl.DataFrame:
    """Check `frame`, and return it sorted by its key with the declared columns first.

    Raises `ValueError` that names each broken rule.
    """
    table = schema.__name__.lower()
    types = {name: column.dtype for name, column in schema.columns().items()}
    if missing := [name for name in types if name not in frame.columns]:
        raise ValueError(f"the {table} table lacks the columns {', '.join(missing)}")
    frame = frame.select(
        *(pl.col(name).cast(dtype) for name, dtype in types.items()),
        *(name for name in frame.columns if name not in types),
    )
    key = schema.primary_key()
    if not frame.is_sorted(key):
        frame = frame.sort(key)
    if _is_plainly_valid(frame, schema):
        return frame
    _, failures = schema.filter(frame.select(*types))
    if counts := failures.counts():
        broken = ", ".join(f"{rule} in {rows} rows" for rule, rows in sorted(counts.items()))
        raise ValueError(f"the {table} table breaks its rules: {broken}")
    return frame


def _is_plainly_valid(frame: pl.DataFrame, schema: type[dy.Schema]) -> bool:
    """Whether a table that is sorted by its key passes, without hashing each row's key.

    The schemas here have rules on single columns alone. Another's may have more.
    """
    if schema.__module__ != __name__:
        return False
    rules = [
        rule
        for name, column in schema.columns().items()
        for rule in column.validation_rules(pl.col(name)).values()
    ]
    key = pl.col(schema.primary_key())
    rules.append(pl.any_horizontal(key.ne_missing(key.shift())))
    return bool(frame.select(pl.all_horizontal(rule.all() for rule in rules)).item())
