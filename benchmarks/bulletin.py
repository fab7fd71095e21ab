"""What a bulletin costs: one stored week as it is, and spread over Brazil's 5,570 municipalities.

Run the week first, then: python benchmarks/bulletin.py STORE WATCH WEEK [FOLDER]
The pages are kept if a folder is given.
"""

import io
import sys
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import polars as pl
from pypdf import PdfReader

from arbowatch.pipeline import load_week
from arbowatch.reading.api import ReadOptions, read_areas
from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch.storage.store import Store
from arbowatch_brazil import BRAZIL
from arbowatch_reports.bulletin import Bulletin, render, render_national
from common import peak_gb, reference, timed, verdict


def spread(week: Week, places: pl.DataFrame) -> Week:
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
        return replace(holder, **{f.name: copied(getattr(holder, f.name)) for f in fields(holder)})

    big, labels = tables(week), places.select("area", "name", "region")
    country = replace(week.data.country, simulated=True)
    return replace(
        big,
        data=replace(tables(week.data), areas=places, country=country, listed=frozenset()),
        alerts=big.alerts.drop("name", "region").join(labels, on="area"),
        runs={n: replace(run, prediction=tables(run.prediction)) for n, run in week.runs.items()},
    )


def measure(name: str, make: Callable[[], Bulletin], seconds: float, megabytes: float) -> None:
    """Make one edition, and set its processor time and its sizes against their limits."""
    with timed() as timing:
        bulletin = make()
    if bulletin.pdf is None:
        sys.exit(bulletin.pdf_problem)
    files = {"html": bulletin.html.encode(), "pdf": bulletin.pdf}
    sheets = len(PdfReader(io.BytesIO(bulletin.pdf)).pages)
    sizes = ", ".join(f"{kind} {len(content) / 1e6:.2f} MB" for kind, content in files.items())
    largest = max(map(len, files.values())) / 1e6
    verdict(f"{name}, in {seconds} s of CPU", str(timing), timing.cpu <= seconds)
    verdict(f"{name}, under {megabytes} MB", f"{sizes}, {sheets} pages", largest < megabytes)
    for folder in sys.argv[4:]:
        for kind, content in files.items():
            (Path(folder) / f"{name}.{kind}").write_bytes(content)


def main() -> None:
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    week, look = load_week(Store(Path(sys.argv[1])), *sys.argv[2:4]), BulletinSettings()
    measure(f"{week.alerts.height} areas", lambda: render(week, "pt", look), 10, 2)

    files = [reference("brazil/municipalities.geoparquet"), reference("brazil/municipalities.csv")]
    places = read_areas(files, BRAZIL, ReadOptions()).sort("area")
    whole = spread(week, places)
    # 10 MB is the smallest limit on a message that is common among mail servers.
    measure(f"{places.height} areas", lambda: render(whole, "pt", look), 45, 10)

    by_state = places.with_columns(code=pl.col("area").str.head(2)).partition_by("code")
    states = [
        replace(spread(week, part), watch=part["code"][0], title=part["code"][0])
        for part in by_state
    ]
    measure(f"{len(states)} watches", lambda: render_national(states, "pt", look), 45, 10)
    print(f"Peak memory: {peak_gb():.1f} GB")


if __name__ == "__main__":
    main()
