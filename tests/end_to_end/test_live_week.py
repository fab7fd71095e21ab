from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from typer.testing import CliRunner

from arbowatch import SourceError, Store
from arbowatch.configuration import Setup
from arbowatch.pipeline import load_week
from arbowatch_brazil import BRAZIL
from arbowatch_orchestration.cli import app

pytestmark = pytest.mark.usefixtures("services")

WEEKS = BRAZIL.calendar()
THIS_WEEK = WEEKS.floor(datetime.now(ZoneInfo(BRAZIL.time_zone)).date())
QUICK = """
[sources]
infodengue = {{backoff = 0}}
noaa = {{backoff = 0}}
open-meteo = {{backoff = 0, since = {since}}}
open-meteo-seasonal = {{backoff = 0, days = 7}}
"""


def arbowatch(*arguments):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture
def run(services, tmp_path, monkeypatch):
    """Runs the watch of `arbowatch init` some weeks ago, and gives the folder and the week."""
    monkeypatch.chdir(tmp_path)
    for name in "SMTP_URL", "CONFIG", "DATA_DIR", "OUT":
        monkeypatch.delenv(f"ARBOWATCH_{name}", raising=False)
    services.first_week = WEEKS.shift(THIS_WEEK, -160)
    arbowatch("init", "--country", "brazil", "--region", "RJ")
    with Path("arbowatch.toml").open("a") as settings:
        settings.write(QUICK.format(since=services.first_week))

    def run(weeks_ago):
        today = WEEKS.shift(THIS_WEEK, -weeks_ago) + timedelta(2)
        monkeypatch.setattr(Setup, "today", lambda _: today)
        services.last_week = WEEKS.shift(today, -1)
        folder = Path(arbowatch("run", "--model", "flat").stdout.strip()).parent
        return folder, load_week(Store(Path("arbowatch-data")), folder.parent.name, folder.name)

    return run


def counts(folder):
    alerts = pl.read_csv(folder / "alerts.csv", schema_overrides={"area": pl.String})
    return dict(alerts.select("area", "cases").rows())


def test_a_watch_needs_no_file_learns_from_its_downloads_and_survives_an_outage(run, services):
    rio = services.areas[:-2]
    services.shapeless = {rio[3]}
    services.fail("alertcity", "error-text", "503")
    folder, week = run(weeks_ago=2)
    assert counts(folder) == {area: services.count(area, services.last_week) for area in rio}
    assert set(week.nowcast["method"]) == {"source"}
    assert week.data.has("precipitation")
    assert week.data.enso is not None
    page = (folder / "bulletin.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Rio de Janeiro", "Infodengue", "Open-Meteo", "NOAA"))

    revised = (rio[1], WEEKS.shift(services.last_week, -20))
    services.revisions[revised] = 7
    services.requests.clear()
    folder, week = run(weeks_ago=1)
    assert len(services.requests["alertcity"]) < 2 * len(rio)
    assert week.data.cases.filter(area=revised[0], period_start=revised[1])["cases"].item() == (
        services.count(*revised)
    )
    assert week.data.vintages["reported_as_of"].n_unique() == 2
    last_good, extracted = counts(folder), week.extracted

    services.down = {"alertcity", "municipios", "malhas", "archive", "seasonal", "sstoi", "mei"}
    folder, week = run(weeks_ago=0)
    assert folder.name == WEEKS.label(services.last_week)
    assert (week.fallback, week.extracted) == (True, extracted)
    assert counts(folder) == last_good
    assert week.data.has("precipitation")
    assert "Infodengue could not be reached" in " ".join(map(str, week.data.notes))


def test_a_first_run_with_the_source_down_is_an_error_and_no_bulletin(run, services):
    services.down = {"alertcity"}
    with pytest.raises(SourceError, match=r"Infodengue.*503"):
        run(weeks_ago=0)
    assert not list(Path().rglob("bulletin.*"))
