"""What a bulletin costs: one stored week as it is, and spread over Brazil's municipalities.

Run the week first. Only the released interface is used, so an older release can be timed in the
same run, on a store in which it ran the same week.
"""

import argparse
import json
import os
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from arbowatch import Store
from arbowatch.pipeline import load_week
from arbowatch.settings import BulletinSettings
from common import peak_gb, reference, timed

if TYPE_CHECKING:
    from arbowatch.results import Week

EDITIONS = ("own", "all", "national")


def municipalities() -> pl.DataFrame:
    shapes = pl.read_parquet(reference("brazil/municipalities.geoparquet"))
    listed = pl.read_csv(
        reference("brazil/municipalities.csv"), schema_overrides={"area": pl.String}
    )
    return (
        listed.select("area", "name", "latitude", "longitude")
        .join(shapes.select("area", "geometry"), on="area", how="left")
        .sort("area")
    )


def spread(week: "Week", places: pl.DataFrame) -> "Week":
    """The `places`, with their own names and boundaries, take turns at the week's areas' rows.

    The result has the size of a real week and no meaning, so it is marked as simulated.
    """
    ids = week.data.area_ids
    donors = places.select(place="area", area=pl.int_range(pl.len()) % len(ids))
    donors = donors.with_columns(pl.col("area").replace_strict(dict(enumerate(ids))))

    def copied(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: copied(table) for name, table in value.items()}
        if not isinstance(value, pl.DataFrame) or "area" not in value.columns:
            return value
        rows = donors.join(value, on="area", maintain_order="left_right")
        return rows.drop("area").rename({"place": "area"})

    def tables(holder: Any) -> Any:
        names = (field.name for field in fields(holder) if field.name != "aggregates")
        return replace(holder, **{name: copied(getattr(holder, name)) for name in names})

    big = tables(week)
    alerts = big.alerts.drop("name").join(places.select("area", "name"), on="area")
    areas = places.join(alerts.select("area", "region"), on="area", maintain_order="left")
    country = replace(week.data.country, simulated=True)
    season = getattr(week, "season", None)
    return replace(
        big,
        data=replace(tables(week.data), areas=areas, country=country, listed=frozenset()),
        alerts=alerts,
        runs={n: replace(run, prediction=tables(run.prediction)) for n, run in week.runs.items()},
        **({"season": tables(season)} if season else {}),
    )


def measure(options: argparse.Namespace) -> dict[str, float]:
    """Make one edition as HTML and PDF in this process, imports included."""
    weeks = [load_week(Store(options.store), options.watch, options.week)]
    if options.only == "all":
        weeks = [spread(weeks[0], municipalities())]
    elif options.only == "national":
        states = municipalities().group_by(pl.col("area").str.head(2).alias("state"))
        weeks = [
            replace(spread(weeks[0], part), watch=code, title=code) for (code,), part in states
        ]
    with timed() as timing:
        from arbowatch_reports.bulletin import render, render_national

        bulletin = (
            render_national(weeks, "pt", BulletinSettings())
            if options.only == "national"
            else render(weeks[0], "pt", BulletinSettings())
        )
    if bulletin.pdf is None:
        sys.exit(bulletin.pdf_problem)
    files = {"html": bulletin.html.encode(), "pdf": bulletin.pdf}
    if options.keep:
        for kind, content in files.items():
            (options.keep / f"{options.only}.{kind}").write_bytes(content)
    sizes = {kind: len(content) / 1e6 for kind, content in files.items()}
    return {"cpu": timing.cpu, "gb": peak_gb(), **sizes}


def in_new_process(python: object, *arguments: object, isolated: bool = False) -> dict[str, float]:
    environment = {k: v for k, v in os.environ.items() if not (isolated and k == "PYTHONPATH")}
    command = list(map(str, (python, __file__, *arguments)))
    return json.loads(subprocess.check_output(command, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", type=Path)
    parser.add_argument("watch")
    parser.add_argument("week")
    parser.add_argument("--edition", action="append", choices=EDITIONS, help="By default all.")
    parser.add_argument("--release", nargs=2, metavar=("PYTHON", "STORE"), help="Time it too.")
    parser.add_argument("--keep", type=Path, help="A folder for the pages.")
    parser.add_argument("--only", choices=EDITIONS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.only:
        print(json.dumps(measure(options)))
        return
    line = "{cpu:.1f} s of CPU, {gb:.1f} GB; HTML {html:.2f} MB, PDF {pdf:.2f} MB"
    for edition in options.edition or EDITIONS:
        week = options.watch, options.week, f"--only={edition}"
        keep = [f"--keep={options.keep}"] if options.keep else []
        ours = in_new_process(sys.executable, options.store, *week, *keep)
        print(f"{edition}: {line.format(**ours)}", flush=True)
        if options.release:
            theirs = in_new_process(*options.release, *week, isolated=True)
            ratio = ours["cpu"] / theirs["cpu"]
            print(f"    the release: {line.format(**theirs)}; ratio {ratio:.2f}", flush=True)


if __name__ == "__main__":
    main()
