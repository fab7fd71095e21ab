"""The fields of the public Episcanner API, to and from our epidemics table."""

import gzip
import io
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from arbowatch import Calendar, Country, InputError, tables

ICD10 = {"dengue": "A90", "chikungunya": "A92.0", "zika": "A92.5"}
_OURS = {
    "geocode": "area",
    "muni_name": "name",
    "year": "season",
    "R0": "r0",
    "sum_res": "fit_error",
    "ep_ini": "onset",
    "ep_end": "end",
    "ep_dur": "duration",
}
_NUMBERS = ("r0", "beta", "gamma", "alpha", "peak_week", "total_cases", "fit_error")
_INTERVALS = ("peak_week_low", "peak_week_high", "total_cases_low", "total_cases_high")
_FLAGS = ("at_bound", "onset_at_bound")
_NEEDED = ("area", "season", *_NUMBERS, "onset", "end", "duration")
_REMEDY = "Give the output of `arbowatch scan`, or a table in the fields of the Episcanner API."


def to_api(rows: pl.DataFrame, disease: str, calendar: Calendar) -> pl.DataFrame:
    """Epidemics, with their areas' `name`, in the API's fields and order."""

    def epiweek(day: pl.Expr) -> pl.Expr:
        return (calendar.year_expr(day) * 100 + calendar.number_expr(day)).cast(pl.String)

    # The API's codes are numbers. Ours become so only where no leading zero or letter is lost.
    numeric = rows["area"].str.contains(r"^[1-9][0-9]{0,14}$").all()
    return rows.select(
        disease=pl.repeat(disease, pl.len()),
        CID10=pl.repeat(ICD10.get(disease.lower()), pl.len(), dtype=pl.String),
        year="season",
        geocode=pl.col("area").cast(pl.Int64 if numeric else pl.String),
        muni_name="name",
        peak_week="peak_week",
        beta="beta",
        gamma="gamma",
        R0="r0",
        total_cases="total_cases",
        alpha="alpha",
        sum_res="fit_error",
        ep_ini=epiweek(pl.col("onset")),
        ep_end=epiweek(pl.col("end")),
        ep_dur="duration",
    )


def read_epidemics(
    paths: Sequence[Path], country: Country, disease: str | None = None
) -> tuple[pl.DataFrame, str]:
    """The epidemics table, and its disease, from files in our own columns or the API's.

    A row's disease is that of its `disease` column, or else the one in its file's name. Where the
    files hold several, `disease` must choose.
    """
    table, files = pl.concat(_read(path, country) for path in paths), ", ".join(map(str, paths))
    held = sorted(table["disease"].drop_nulls().unique())
    if disease is None and len(held) <= 1:
        disease = held[0] if held else "dengue"
    table = table.filter(pl.col("disease").is_null() | (pl.col("disease") == str(disease).lower()))
    if disease is None or table.is_empty():
        raise InputError(
            f"the epidemics are of {' and '.join(held)}",
            file=files,
            remedy="An atlas shows one disease: name it with --disease.",
        )
    if (repeated := table.filter(pl.struct("area", "season").is_duplicated())).height:
        area, season = repeated.select("area", "season").row(0)
        raise InputError(
            f"the area {area!r} has more than one epidemic in {season}",
            file=files,
            remedy="Keep one row for each area and season.",
        )
    return tables.conform(table.drop("disease"), tables.Epidemics), disease


def with_season_of(epidemics: pl.DataFrame, country: Country) -> Country:
    """If the country states no start of its season, take the one that `peak_week` counts from."""
    calendar = country.calendar()
    start = calendar.shift_expr(pl.col("peak"), -pl.col("peak_week").round().cast(pl.Int64))
    week = epidemics.select(calendar.number_expr(start).drop_nulls().mode().min()).item()
    if country.states_season or week is None:
        return country
    return replace(country, season_start_week=min(week, calendar.per_year))


def _read(path: Path, country: Country) -> pl.DataFrame:
    text = _cells(path)
    theirs = {field: name for field, name in _OURS.items() if name not in text.columns}
    text = text.rename(theirs, strict=False)
    if missing := [name for name in _NEEDED if name not in text.columns]:
        raise InputError(f"lacks the columns {', '.join(missing)}", file=path, remedy=_REMEDY)
    if text.is_empty():
        raise InputError("holds no epidemics", file=path, remedy=_REMEDY)
    if "simulated" in text.columns and not country.simulated:
        raise InputError("holds simulated epidemics", file=path, remedy="Give --country simulated.")
    named = [disease for disease in ICD10 if disease[:4] in path.name.lower()]
    defaults = dict.fromkeys(("name", *_INTERVALS, *_FLAGS)) | {
        "complete": "true",
        "disease": named[0] if len(named) == 1 else None,
    }
    text = text.with_columns(
        pl.lit(value, pl.String).alias(name)
        for name, value in defaults.items()
        if name not in text.columns
    )
    # The exports leave the numbers of such a fit blank, and the atlas would not show them.
    text = text.filter(pl.col("at_bound").str.to_lowercase().ne_missing("true"))
    table = text.select(
        **_parsers(country), name="name", disease=pl.col("disease").str.to_lowercase()
    )
    _fail_if_unreadable(text, table, path)
    if "peak" in text.columns:
        dated = table.with_columns(text["peak"].str.head(10).str.to_date("%Y-%m-%d", strict=False))
        country = with_season_of(dated, country)
    calendar = country.calendar()
    start = calendar.start_of_expr(
        pl.col("season") - (calendar.season_start_week > 1), pl.lit(calendar.season_start_week)
    )
    # The published weeks stray by one; beyond that the file follows another calendar.
    if table.filter(pl.col("onset") < calendar.shift_expr(start, -1)).height > table.height / 10:
        raise InputError(
            f"its epidemics begin before the seasons of the country {country.name!r} do",
            file=path,
            remedy="Give the --country that it was scanned with.",
        )
    peak = calendar.shift_expr(start, pl.col("peak_week").round().cast(pl.Int64))
    return table.with_columns(peak=peak)


def _cells(path: Path) -> pl.DataFrame:
    try:
        content = path.read_bytes()
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
        content = content.removeprefix(b"\xef\xbb\xbf")
        if content.startswith(b"PAR1"):
            table = pl.read_parquet(io.BytesIO(content))
        elif content.lstrip().startswith(b"["):
            table = pl.read_json(io.BytesIO(content), infer_schema_length=None)
        else:
            table = pl.read_csv(io.BytesIO(content), infer_schema=False)
        return table.select(pl.all().cast(pl.String).str.strip_chars().replace("", None))
    except (OSError, EOFError, zlib.error, pl.exceptions.PolarsError) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(f"cannot be read ({cause})", file=path, remedy=_REMEDY) from None


def _parsers(country: Country) -> dict[str, pl.Expr]:
    """For each column, what turns its text into a value, or into null if it makes no sense."""

    def number(name: str, low: float = 0, high: float = 1e10) -> pl.Expr:
        value = pl.col(name).cast(pl.Float64, strict=False)
        return pl.when(value.is_between(low, high)).then(value)

    def day(name: str) -> pl.Expr:
        week = pl.col(name).str.extract(r"^([12][0-9]{5})(?:\.0)?$").cast(pl.Int64)
        return pl.coalesce(
            pl.col(name).str.head(10).str.to_date("%Y-%m-%d", strict=False),
            country.calendar().start_of_expr(week // 100, week % 100),
        )

    area, truth = pl.col("area"), {"true": True, "1": True, "false": False, "0": False}
    return {name: number(name) for name in (*_NUMBERS, *_INTERVALS)} | {
        "area": country.normalise_area(area) if country.normalise_area else area,
        "season": number("season", 1900, 2200).cast(pl.Int64),
        "peak_week": number("peak_week", 0, 53),
        "alpha": number("alpha", 1e-9, 1),
        "duration": number("duration", 0, 53).cast(pl.Int64),
        "onset": day("onset"),
        "end": day("end"),
        **{
            name: pl.col(name).str.to_lowercase().replace_strict(truth, default=None)
            for name in ("complete", *_FLAGS)
        },
    }


def _fail_if_unreadable(text: pl.DataFrame, table: pl.DataFrame, path: Path) -> None:
    for name in (*_NEEDED, "complete", *_INTERVALS):
        may_be_empty = name in ("onset", "end", "duration", *_INTERVALS)
        bad = table[name].is_null() & (text[name].is_not_null() | (not may_be_empty))
        if bad.any():
            row = bad.arg_true()[0]
            raise InputError(
                f"{(text[name][row] or '')[:40]!r} is not a possible {name}",
                file=path,
                place=f"epidemic {row + 1}",
                remedy="Correct that value, or remove its row.",
            )
