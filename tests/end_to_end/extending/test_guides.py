import json
import os
import runpy
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest
import shapely

from arbowatch import Request, SourceError
from arbowatch.contracts import check_country, sample
from arbowatch.registry import Registry

pytestmark = pytest.mark.slow

VIETNAM = "user_files/chap_vietnam_monthly"


def simulated_vietnam(folder):
    """Simulated files in the layout of the real ones."""
    data = sample(step="month", years=20, areas=["AN GIANG", "HA NOI", "YEN BAI"])
    (folder / "user_files").mkdir()
    data.cases.filter(pl.col("period_start").dt.year() <= 2010).select(
        time_period=pl.col("period_start").dt.strftime("%Y-%m"),
        rainfall="precipitation",
        mean_temperature="temp_mean",
        disease_cases="cases",
        population="population",
        location="area",
    ).write_csv(folder / f"{VIETNAM}.csv")
    features = [
        {"type": "Feature", "id": area, "geometry": shapely.from_wkb(shape).__geo_interface__}
        for area, shape in data.areas.select("area", "geometry").iter_rows()
    ]
    shapes = json.dumps({"type": "FeatureCollection", "features": features})
    (folder / f"{VIETNAM}.geojson").write_text(shapes)
    return folder


def test_the_tutorial_takes_vietnams_file_to_a_bulletin(reader, tmp_path):
    real = Path(os.environ.get("ARBOWATCH_REFERENCE_DATA", tmp_path)).resolve()
    data = real if (real / f"{VIETNAM}.csv").exists() else simulated_vietnam(tmp_path)
    reader.environment["ARBOWATCH_REFERENCE_DATA"] = str(data)
    done = reader.follow("new-country.md", "Without code: Vietnam")

    given = pl.read_csv(data / f"{VIETNAM}.csv")
    understood = pl.read_csv(reader.folder / "understood.csv")
    assert understood["cases"].sum() == given["disease_cases"].sum()
    week = reader.folder / "out/vietnam-dengue/2010-W30"
    assert Path(done.stdout.strip()).samefile(week / "bulletin.html")
    assert "July 2010" in (week / "bulletin.html").read_text(encoding="utf-8")
    assert (week / "bulletin.pdf").read_bytes().startswith(b"%PDF")
    alerts = pl.read_csv(week / "alerts.csv")
    july = given.filter(time_period="2010-07").select("location", "disease_cases")
    assert dict(alerts.select("area", "cases").rows()) == dict(july.rows())
    assert pl.read_csv(week / "forecasts.csv")["period_start"].min() == "2010-08-01"


def test_a_new_country_installs_passes_its_tests_and_runs_beside_a_broken_plugin(reader):
    reader.add_plugin("rotten", "import a_library_that_is_missing")
    done = reader.follow("new-country.md", "With code: Paraguay")

    assert "4 passed" in done.stdout
    assert (reader.site / "arbowatch_paraguay").is_dir()
    assert "The plugin rotten is broken" in done.stderr
    bulletin = Path(done.stdout.splitlines()[-1])
    assert "Paraguay" in bulletin.read_text(encoding="utf-8")
    alerts = pl.read_csv(bulletin.with_name("alerts.csv"), infer_schema=False)
    given = pl.read_csv(
        reader.folder / "arbowatch-paraguay/examples/simulated_cases.csv", infer_schema=False
    ).filter(pl.col("period_start") == pl.col("period_start").max())
    assert dict(alerts.select("area", "cases").rows()) == dict(given.select("area", "cases").rows())


def test_a_third_party_model_installs_and_joins_the_week(reader):
    done = reader.follow("plugins.md", "A model")

    assert "1 passed" in done.stdout
    assert set(pl.read_csv(reader.folder / "forecast.csv")["model"]) == {"last-year"}
    week = Path(done.stdout.splitlines()[-1]).parent
    assert set(pl.read_csv(week / "forecasts.csv")["model"]) == {"flat", "last-year", "ensemble"}


def test_a_third_party_seasonal_model_installs_with_its_translations(reader):
    done = reader.follow("plugins.md", "A seasonal model")

    week = Path(done.stdout.splitlines()[-1]).parent
    assert set(pl.read_csv(week / "outlooks.csv")["model"]) == {"analogue"}
    assert "será grande?" in (week / "bulletin.html").read_text(encoding="utf-8")


def test_the_example_sources_fetch_from_a_local_server(reader):
    reader.follow("plugins.md", "A live source")
    registry = Registry()
    registry.add(
        "atlantis", SimpleNamespace(**runpy.run_path(reader.folder / "arbowatch_atlantis.py"))
    )
    country = registry.country("atlantis")
    check_country(country)
    (reader.folder / "dengue.csv").write_text("area,period_start,cases\n007,2024-01-07,3\n")
    (reader.folder / "weather.csv").write_text("area,date,temp_mean\n007,2024-01-07,25.5\n")
    (reader.folder / "zika.csv").write_text("<html>Back soon</html>")

    handler = partial(SimpleHTTPRequestHandler, directory=reader.folder)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        options = {"url": f"http://127.0.0.1:{server.server_port}", "backoff": 0}
        request = partial(Request, country=country, options=options)
        try:
            cases = country.sources[0].fetch(request()).cases
            climate = registry.source("stations").fetch(request()).climate
            with pytest.raises(SourceError, match="not what was expected"):
                country.sources[0].fetch(request(disease="zika"))
        finally:
            server.shutdown()
    assert cases.select("area", "cases").rows() == [("007", 3)]
    assert climate["temp_mean"].to_list() == [25.5]
