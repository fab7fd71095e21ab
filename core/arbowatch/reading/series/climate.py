"""Weather files: by day, week or month, and seasonal ensembles."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import polars as pl

from arbowatch.country import Country
from arbowatch.periods import Step
from arbowatch.reading.areas.gazetteer import Gazetteer, identify
from arbowatch.reading.areas.labels import Labels
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.columns.headers import Headers
from arbowatch.reading.columns.layouts import PLAIN
from arbowatch.reading.columns.roles import Columns
from arbowatch.reading.columns.table import find_table
from arbowatch.reading.formats.unpack import Blob, unpack
from arbowatch.reading.report import ReadReport, counted, listed
from arbowatch.reading.rows import DAY, Rows
from arbowatch.reading.series import duplicates, selection
from arbowatch.reading.series.measures import set_measures, to_numbers
from arbowatch.reading.series.time_step import DATE_HELP, PeriodParser, Spacing
from arbowatch.reading.values.text import code, map_unique
from arbowatch.settings.reading import ReadOptions
from arbowatch.snapshot import OUTCOME_COLUMNS

_OF_ENSEMBLES = ("issued", "member")


def read_weather(
    path: Path,
    country: Country,
    options: ReadOptions,
    report: ReadReport,
    areas: pl.DataFrame | None,
    step: Step | None,
    *,
    ensemble: bool,
) -> pl.DataFrame:
    """Weather by `area` and `date`, or by `period_start` if the file counts in `step`."""
    # These describe the cases file.
    options = options.model_copy(update={"step": None, "rows": None})
    rows, time, measures = load_series(unpack(path), country, options, report, by_area=True)
    if ensemble and (missing := [role for role in _OF_ENSEMBLES if role not in rows]):
        raise rows.table.error(
            f"there is no column called {missing[0]}",
            "A seasonal forecast has area, issued, member, date and weather.",
        )
    parser = PeriodParser(rows, time, country.calendar(), PLAIN, options)
    measures, spacing = read_series(rows, parser, measures)
    if ensemble:
        issued = parser.days("issued")
        rows.fail_if(issued.is_null(), "issued", "is not a date", DATE_HELP)
        members = map_unique(rows["member"], code, pl.String)
        numbers = members.cast(pl.Int64, strict=False)
        rows["issued"], rows["member"] = issued, members if numbers.has_nulls() else numbers
    _match_areas(rows, country, options, areas)
    duplicates.check(rows, measures, "weather")
    keys = ["area", *(_OF_ENSEMBLES if ensemble else ()), DAY]
    frame = rows.frame.select(*keys, *measures).with_columns(pl.col("area").cast(pl.String))
    if spacing != "day" and (ensemble or step not in (None, spacing)):
        rows.remark(f"each {spacing}'s weather is spread evenly over its days")
        frame, spacing = _by_day(frame, country, spacing), "day"
    return frame.sort(keys).rename({DAY: "date" if spacing == "day" else "period_start"})


def load_series(
    blobs: Sequence[Blob],
    country: Country,
    options: ReadOptions,
    report: ReadReport,
    *,
    by_area: bool,
) -> tuple[Rows, str, list[str]]:
    """The rows of a file of dated measures, the role that dates them and the measures' names."""
    headers = Headers(country.layouts, options.column)
    columns = Columns(find_table(blobs, headers, (), options, report), headers, PLAIN)
    time = columns.time_role()
    if time is None:
        raise columns.missing("dates", "Call it date, or period_start for weeks and months.")
    wanted = columns.time_columns(time)
    if by_area:
        wanted |= columns.place_columns()
        wanted |= {role: columns.roles[role] for role in _OF_ENSEMBLES if role in columns.roles}
    found = columns.covariates(wanted.values())
    of_cases = ("cases", "source_", *OUTCOME_COLUMNS)
    found = {name: i for name, i in found.items() if not name.startswith(of_cases)}
    measures = [name for name in v.MEASURES if name in found]
    measures += sorted(found.keys() - set(measures))
    table, wanted = columns.table, wanted | found
    names = {name: table.headers[i] for name, i in wanted.items()}
    return Rows(table.load(wanted, measures), table, names, report), time, measures


def read_series(rows: Rows, parser: PeriodParser, measures: list[str]) -> tuple[list[str], Spacing]:
    """Date the rows and read their numbers. Returns the measures that have some."""
    selection.drop_non_data(rows, parser.is_dated(), parser.role, measures)
    selection.drop_totals(rows, [n for n in (parser.role, "area", "year") if n in rows])
    rows.require_rows(f"Check the column of dates. {DATE_HELP}")
    measures = set_measures(rows, to_numbers(rows, measures, parser.options.decimal))
    if not any(rows[name].count() for name in measures):
        raise rows.table.error(
            "there is no column of numbers beside the dates",
            "Check the file, or name one, as in --column temp_mean=HEADER.",
        )
    return measures, parser.parse()


def _match_areas(
    rows: Rows, country: Country, options: ReadOptions, areas: pl.DataFrame | None
) -> None:
    only = options.area or (areas["area"][0] if areas is not None and areas.height == 1 else None)
    if "area" not in rows and only is None:
        raise rows.table.error(
            "there is no column of areas",
            "Name it with --column area=HEADER, or give a single series its area with --area.",
        )
    labels = Labels.of(rows, country, only)
    gazetteer = None if areas is None else Gazetteer(areas, country)
    ids = identify(labels.places, gazetteer, country, options, ReadReport(), rows.file)
    labels.assign(ids)
    if areas is not None:
        without = sorted(set(areas["area"]) - set(ids))
        if len(without) == areas.height:
            raise rows.table.error(
                f"none of its areas ({listed(dict.fromkeys(filter(None, ids)), 3)}) is among those"
                f" of the cases ({listed(without, 3)})",
                "Use the same codes, or give an areas file that has both names and codes.",
            )
        if without:
            rows.remark(f"no weather for {counted(len(without), 'area')}: {listed(without)}")
        others = ~rows["area"].cast(pl.String).is_in(areas["area"].implode())
        rows.drop(others, "areas that are not among those of the cases")
    rows["#own"] = rows["area"]


def _by_day(frame: pl.DataFrame, country: Country, step: Step) -> pl.DataFrame:
    last = country.calendar(step).shift_expr(pl.col(DAY), 1) - timedelta(1)
    frame = frame.with_columns(pl.date_ranges(DAY, last).alias(DAY))
    if "precipitation" in frame.columns:
        frame = frame.with_columns(pl.col("precipitation") / pl.col(DAY).list.len())
    return frame.explode(DAY)
