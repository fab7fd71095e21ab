"""The atlas of the published epidemics: the paper's figures, and its speed in a browser.

Give a path to keep the dengue page.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import polars as pl
from playwright.sync_api import sync_playwright

from arbowatch.reading.api import ReadOptions, read_areas, read_enso
from arbowatch_brazil import BRAZIL
from arbowatch_reports.atlas import Atlas, analysis, read_epidemics, render
from common import reference, timed

# Epidemics, areas and mean R0. The paper cuts its decimals off instead of rounding them.
TABLE_1 = {"dengue": (18_567, 4096, 1.97), "chikungunya": (2199, 1263, 2.12)}
ACTIONS = {
    "Changing the season": "byId('season').value = '2016'; paintMap()",
    "Zooming": "zoomMap(2)",
    "Searching": "byId('search').value = 'sao'; findAreas()",
    "Picking an area": "pickArea(atlas.areas.find((area) => area.area === '3304557'))",
}
UNTIL_DRAWN = """async () => {
    const start = performance.now();
    %s;
    await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
    return performance.now() - start;
}"""


def published(disease: str, areas: pl.DataFrame) -> Atlas:
    """The atlas of one published table, checked against Table 1."""
    epidemics, _ = read_epidemics([reference(f"episcanner/published_{disease}.csv.gz")], BRAZIL)
    enso = read_enso(reference("enso/meiv2.data"))
    atlas = Atlas(
        country=BRAZIL, disease=disease, epidemics=epidemics, from_file=True, areas=areas, enso=enso
    )
    kept = analysis.well_fitted(atlas.rows)
    count, places, r0 = kept.height, kept["area"].n_unique(), analysis.summary(kept)["r0"][0]
    print(
        f"Table 1, {disease}: epidemics, areas and mean R0 are {count}, {places} and {r0:.3f}; "
        f"the paper has {TABLE_1[disease]}"
    )
    return atlas


def enso_test(atlas: Atlas) -> None:
    """Our p-values beside the paper's, on Table 1's rows and on those of its feature table."""
    assert atlas.enso is not None
    kept = analysis.well_fitted(atlas.rows)
    _, by_season = analysis.enso_by_season(atlas.enso, kept)
    features = pl.read_csv(reference("episcanner/peak_week_features.csv.gz"))
    keys = features.select(area=pl.col("geocode").cast(pl.String), season="year")
    narrow = analysis.enso_tests(atlas.rows.join(keys, on=["area", "season"]), by_season)
    for test, other in zip(analysis.enso_tests(kept, by_season), narrow, strict=True):
        if (
            papers := BRAZIL.published_enso_tests["dengue"].get(test.region or "")
        ) is not None and test.p is not None:
            print(
                f"El Niño, {test.region}: p {test.p:.2g}; {other.p:.2g} on the feature table's "
                f"rows; {test.p_by_season:.2g} by season; the paper has {papers or '< 0.0001'}"
            )


def in_browser(file: Path) -> None:
    """Time the page in Chromium, in a phone's window."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 390, "height": 844})
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})

        def busy() -> float:
            metrics = session.send("Performance.getMetrics")["metrics"]
            return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

        page.goto(file.resolve().as_uri())
        page.wait_for_selector("body[data-ready]")
        seconds = page.evaluate("performance.now()") / 1000
        shapes = page.locator("#map path[data-index]").count()
        figure = f"{seconds:.1f} s ({busy():.2f} s of the main thread's CPU)"
        print(f"Opening with {shapes} shapes: {figure}")
        page.locator("#map").scroll_into_view_if_needed()
        for name, script in ACTIONS.items():
            before, milliseconds = busy(), page.evaluate(UNTIL_DRAWN % script)
            figure = f"{milliseconds:.0f} ms ({1000 * (busy() - before):.0f} ms)"
            print(f"{name}: {figure}")
        browser.close()


def main() -> None:
    files = [reference("brazil/municipalities.geoparquet"), reference("brazil/municipalities.csv")]
    areas = read_areas(files, BRAZIL, ReadOptions())
    published("chikungunya", areas)
    atlas = published("dengue", areas)
    enso_test(atlas)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(sys.argv[1] if sys.argv[1:] else f"{folder}/atlas.html")
        with timed() as timing:
            size = file.write_bytes(render(atlas).encode())
        print(f"The page of {atlas.places.height} areas: {size / 1e6:.1f} MB, made in {timing}")
        in_browser(file)


if __name__ == "__main__":
    main()
