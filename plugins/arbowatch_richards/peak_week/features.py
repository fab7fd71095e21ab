"""The predictors of Table S1 in Araujo et al.'s 2024 preprint, from a snapshot's tables.

The paper looks at January, the quarter before it and the quarter before that. Here these are the
`month`, the `quarter` and the `earlier_quarter`, so that any calendar can choose its month.
"""

from datetime import date

import polars as pl

from arbowatch import Calendar, Snapshot
from arbowatch.tables import ENSO, enso_index

KEYS = ("area", "season", "region", "peak_week")
MAX_REGIONS = 30
_MONTHS = Calendar("month")
_LOW_TEMPERATURE, _WIDE_RANGE, _HUMID = 15, 10, 80
_WEATHER = ("temp_min", "temp_mean", "temp_max", "precipitation")
_HUMIDITY = ("humidity_min", "humidity_mean", "humidity_max")
_ENSO_DELAY = 2


def usual_month(calendar: Calendar) -> int:
    """January where that is early in the season, and else the season's third month."""
    first = calendar.with_step("month").season_start(2001).month
    return 1 if first == 1 or first >= 10 else first + 2


def month_start(calendar: Calendar, month: int, season: int) -> date:
    """The first day of `month` within a season."""
    first = calendar.with_step("month").season_start(season)
    return _MONTHS.shift(first, (month - first.month) % 12)


def last_week(calendar: Calendar, month: int, season: int) -> date:
    """The last week that belongs to `month` of a season."""
    end = _MONTHS.last_day(month_start(calendar, month, season))
    week = calendar.floor(end)
    return week if (end - week).days >= 3 else calendar.shift(week, -1)


def build(data: Snapshot, epidemics: pl.DataFrame, month: int, seasons: list[int]) -> pl.DataFrame:
    """`KEYS` and the predictors, for each area with counts in `month` of each of `seasons`.

    `epidemics` are the finished ones; `peak_week` is null where the season had none. A predictor
    whose source is absent is null.
    """
    windows = pl.DataFrame(
        [
            (_MONTHS.shift(month_start(data.calendar, month, season), -back), season, window)
            for season in seasons
            for back, window in enumerate(["month", *["quarter"] * 3, *["earlier_quarter"] * 3])
        ],
        schema={"month": pl.Date, "season": pl.Int64, "window": pl.String},
        orient="row",
    )
    # An epidemic whose fit ended at a bound is known to have happened, but has no usable peak.
    fitted = ["peak_week", "r0", "duration", "end"]
    epidemics = epidemics.with_columns(pl.when(~pl.col("at_bound")).then(pl.col(fitted)))
    last_season = epidemics.select(
        "area",
        pl.col("season") + 1,
        last_was_epidemic=True,
        last_peak_week="peak_week",
        last_r0="r0",
        last_duration="duration",
        last_end_week=data.calendar.index_expr(pl.col("end"))
        - data.calendar.index_expr(pl.col("peak"))
        + pl.col("peak_week").round(),
    )
    keys = ["area", "season"]
    return (
        _cases(data, windows)
        .drop_nulls("cases_month")
        .join(last_season, on=keys, how="left")
        .join(_weather(data, windows), on=keys, how="left")
        .join(_enso(data, windows), on="season", how="left")
        .join(_places(data), on="area", how="left")
        .join(epidemics.select(*keys, "peak_week"), on=keys, how="left")
        .with_columns(year="season", last_was_epidemic=pl.col("last_was_epidemic").is_not_null())
        # Rounded, because a parallel sum may differ in its last digits between runs.
        .select(*KEYS, pl.exclude(KEYS).cast(pl.Float64).round(6).fill_nan(None))
        .sort("season", "area")
    )


def with_contrasts(features: pl.DataFrame) -> pl.DataFrame:
    """Add growth and incidence: differences of the paper's logarithms, which trees cannot form."""
    month, quarter, earlier = map(pl.col, ("cases_month", "cases_quarter", "cases_earlier_quarter"))
    return features.with_columns(
        growth_month=month - quarter,
        growth_quarter=quarter - earlier,
        growth_half_year=month - earlier,
        incidence_month=month - pl.col("population"),
        incidence_quarter=quarter - pl.col("population"),
    )


def _places(data: Snapshot) -> pl.DataFrame:
    """The areas' own regions, or the country's where those are absent or too fine to model."""
    areas = _with_columns(data.areas, ("latitude", "longitude", "region"))
    region = pl.col("region")
    named = areas["region"].drop_nulls().n_unique()
    if not 0 < named <= MAX_REGIONS and "region" in data.country.parent_area:
        region = data.country.parent_area["region"](pl.col("area"))
    return areas.select(
        "area",
        pl.col("latitude", "longitude").cast(pl.Float64, strict=False),
        region=region.cast(pl.String).fill_null(""),
    )


def _cases(data: Snapshot, windows: pl.DataFrame) -> pl.DataFrame:
    weeks = _with_columns(data.cases, ("population",))
    weeks = weeks.select(
        "area",
        "population",
        "cases",
        month=data.calendar.middle_expr(pl.col("period_start")).dt.month_start(),
    )
    # The mean week times the window's length: a fifth week or a missing one changes nothing.
    lengths = {"month": 31 / 7, "quarter": 92 / 7, "earlier_quarter": 92 / 7}
    return (
        weeks.join(windows, on="month")
        .group_by("area", "season")
        .agg(
            *(
                (_within(window, pl.col("cases")).mean() * length).log1p().alias(f"cases_{window}")
                for window, length in lengths.items()
            ),
            population=_within("quarter", pl.col("population")).mean().log(),
        )
    )


def _weather(data: Snapshot, windows: pl.DataFrame) -> pl.DataFrame:
    """Means and totals from daily or weekly weather; counts of days need the daily kind."""
    names = (*_WEATHER, *_HUMIDITY)
    first = windows.select(pl.min("month") - pl.duration(weeks=1)).item()
    weeks = _with_columns(data.cases, names).lazy().filter(pl.col("period_start") >= first)
    weeks = weeks.select(
        "area", *names, month=data.calendar.middle_expr(pl.col("period_start")).dt.month_start()
    )
    temp_range = pl.col("temp_max") - pl.col("temp_min")
    both = {name: pl.col(name) for name in _WEATHER[:3]} | {"temp_range": temp_range}
    humidity = {name: pl.col(name) for name in _HUMIDITY}
    humidity["humidity_range"] = pl.col("humidity_max") - pl.col("humidity_min")
    rain = pl.col("precipitation")
    weather = _means(
        weeks,
        windows,
        month=both | {"rain": rain * 31 / 7},
        quarter=both | humidity | {"rain": rain * 92 / 7},
    )
    days = pl.DataFrame(schema={"area": pl.String, "date": pl.Date})
    if data.climate is not None and "date" in data.climate.columns:
        days = data.climate
    day_counts = _means(
        _with_columns(days, names).lazy().with_columns(month=pl.col("date").dt.month_start()),
        windows,
        month={"rainy_days": (rain > 0) * 31},
        quarter={
            "rainy_days": (rain > 0) * 92,
            "cold_days": (pl.col("temp_min") < _LOW_TEMPERATURE) * 92,
            "wide_range_days": (temp_range > _WIDE_RANGE) * 92,
            "humid_days": (pl.col("humidity_mean") > _HUMID) * 92,
        },
    )
    return weather.join(day_counts, on=["area", "season"], how="left")


def _means(rows: pl.LazyFrame, windows: pl.DataFrame, **wanted: dict[str, pl.Expr]) -> pl.DataFrame:
    """The mean of each expression over its window, by area and season."""
    parts = [
        rows.join(windows.lazy().filter(pl.col("window") == window), on="month")
        .group_by("area", "season")
        .agg(value.mean().alias(f"{name}_{window}") for name, value in values.items())
        .collect(engine="streaming")
        for window, values in wanted.items()
    ]
    return pl.concat(parts, how="align_full")


def _enso(data: Snapshot, windows: pl.DataFrame) -> pl.DataFrame:
    """The paper's MEI, or else Niño 3.4. A month not yet published repeats the one before."""
    enso = pl.DataFrame(schema={"period_start": pl.Date}) if data.enso is None else data.enso
    enso = _with_columns(enso, ENSO)
    index = enso_index(enso, prefer="mei") or "mei"
    values = enso.select(month="period_start", value=index).drop_nulls().sort("month")
    return (
        windows.sort("month")
        .join_asof(values, on="month", tolerance=f"{31 * _ENSO_DELAY}d")
        .group_by("season")
        .agg(
            _within(window, pl.col("value")).mean().alias(f"enso_{window}")
            for window in ("quarter", "month")
        )
    )


def _within(window: str, value: pl.Expr) -> pl.Expr:
    return pl.when(pl.col("window") == window).then(value)


def _with_columns(table: pl.DataFrame, names: tuple[str, ...]) -> pl.DataFrame:
    absent = [name for name in names if name not in table.columns]
    return table.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
