import errno
import html
import json
import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl
import pytest

import tiny
from arbowatch import Prediction, StoreError
from arbowatch.contracts import sample
from arbowatch.pipeline import compute_week
from arbowatch.results import ModelRun
from arbowatch.settings import AlertRules
from arbowatch_reports import catalogue
from arbowatch_reports.common.addresses import area_path, region_path
from arbowatch_reports.site import write_pages, writing
from arbowatch_reports.site.geography import geography

ROOT = Path(__file__).parents[3]
EPIDEMIC = "0101"


@pytest.fixture
def page_of(tmp_path, text_of):
    def write(week, area=EPIDEMIC, **options):
        write_pages(week, tmp_path, "en", **options)
        return text_of(tmp_path / area_path(area))

    return write


def test_a_page_has_the_weeks_figures_without_a_script(week, page_of):
    text = page_of(week, rules=AlertRules(critical_temperature=19))
    alert = week.alerts.row(by_predicate=pl.col("area") == EPIDEMIC, named=True)
    counts = week.data.cases.filter(area=EPIDEMIC)
    last_year = counts.filter(week.data.calendar.season_expr(pl.col("period_start")) == 2023)
    warm = (counts["temp_min"].tail(8) > 19).sum()
    for expected in (
        "Óbidos · Dengue",
        "Simulated data",
        "Red, ",
        "Activate the contingency plan.",
        f"Epidemic threshold {alert['threshold']:,.0f} cases a week",
        f"{1e5 * 4 * 1266 / 500_000:,.0f} per 100,000 in 4 weeks",
        f"2023 {last_year['cases'].head(9).sum():,} {last_year['cases'].sum():,}",
        f"Favourable in {warm} of the last 8 weeks.",
        "Favours the mosquito: above 19 °C",
        "Counts were received for 52 of the last 52 weeks.",
    ):
        assert expected in text
    assert not re.search(r"\b(None|nan|inf)\b", text)


def test_every_link_stays_in_the_site_and_leads_to_a_file(out):
    pages = [page for page in out.rglob("*.html") if page.stat().st_size]
    assert len(pages) == 1 + 1 + 8 + 2
    for page in pages:
        for link in re.findall(r'(?:href|src)="([^"#?]*)', page.read_text(encoding="utf-8")):
            if link not in ("", "data:,"):
                target = (page.parent / link).resolve()
                assert target.is_file() and target.is_relative_to(out.resolve()), (page, link)


def test_each_title_has_its_name_as_text(week, out):
    for area, name in week.alerts.select("area", "name").rows():
        page = (out / "watch" / area_path(area)).read_text(encoding="utf-8")
        assert html.unescape(re.search("<title>([^<]*)</title>", page)[1]).startswith(name)
        assert page.count("<script") == 2 and "<img" not in page


def test_no_english_is_left(out, text_of):
    domains = catalogue.project_domains(ROOT)
    texts = {t for domain in domains for t in domain.templates if isinstance(t, str)}
    parts = {part.strip() for text in texts for part in re.split(r"\{[^{}]*\}", text)}
    english = [part for part in parts if len(re.findall("[a-z]{3,}", part)) > 1]
    said = " ".join(map(text_of, out.rglob("*.html")))
    assert len(english) > 100
    assert [part for part in english if part in said] == []


def test_the_csv_has_the_counts_and_the_forecast(week, out):
    table = pl.read_csv(
        out / "watch" / area_path(EPIDEMIC, ".csv"), try_parse_dates=True, infer_schema_length=None
    )
    status = week.status.filter(area=EPIDEMIC).select("period_start", "cases", "level")
    assert table.drop_nulls("cases").select(status.columns).rows() == status.rows()
    medians = week.runs["ensemble"].prediction.forecasts.filter(area=EPIDEMIC, quantile=0.5)
    assert table["forecast"].drop_nulls().to_list() == medians["value"].round(1).to_list()
    assert table["simulated"].all()
    for area, cell in (("=1+1", "'=1+1"), ("Line\r\nbreak", "Line\r\nbreak")):
        odd = pl.read_csv(out / "watch" / area_path(area, ".csv"))
        assert (odd.height, set(odd["area"])) == (table.height, {cell})


def test_a_regions_page_adds_up_its_areas(week, out, text_of):
    members = week.alerts.filter(region="Norte <b>")
    table = pl.read_csv(out / "watch" / region_path("Norte <b>", ".csv"))
    assert table["cases"].drop_nulls()[-1] == members["cases"].sum()
    text = text_of(out / "watch" / region_path("Norte <b>"))
    assert all(name in text for name in members["name"])
    assert "Zortéa" not in text


def test_the_json_has_the_alerts_and_only_documented_fields(week, out):
    state = json.loads((out / "watch/latest.json").read_bytes())
    index = json.loads((out / "latest.json").read_bytes())
    found = [(a["id"], a["level"], a["cases"], a["warning"]) for a in state["areas"]]
    assert found == week.alerts.sort("area").select("area", "level", "cases", "warning").rows()
    assert sum(state["counts"].values()) == 8
    assert all((out / "watch" / place["page"]).is_file() for place in state["regions"])
    assert (out / index["watches"][0]["state"]).samefile(out / "watch/latest.json")
    documented = set(
        re.findall(r"\w+", " ".join(re.findall("`.*?`", (ROOT / "docs/site.md").read_text())))
    )
    area = state["areas"][0]
    assert {*state, *index, *area, *area["forecast"][0], *state["counts"]} <= documented


def changed(week, area, **columns):
    new = pl.DataFrame({"area": area, **columns})
    return replace(week, alerts=week.alerts.update(new, on="area"))


def test_a_warned_area_is_never_green(week, page_of):
    warned = changed(week, "sao-joao", level="green", warning=True, reason_code="below_threshold")
    text = page_of(warned, "sao-joao")
    assert re.search(r"Population: \S+ Warning ", text)


def test_a_stall_is_said_before_the_figures_and_is_not_green(week, page_of):
    alerts = changed(week, "sao-joao", level="green", warning=False).alerts.with_columns(
        reporting=pl.lit("stalled"), behind_since=pl.date(2024, 1, 14)
    )
    text = page_of(replace(week, alerts=alerts), "sao-joao")
    assert re.search(r"Population: \S+ Reports behind ", text)
    assert text.index("since 14 January 2024") < text.index("Cases in week")


def test_the_zeros_of_a_stall_are_no_counts(week, page_of):
    late = pl.col("period_start") > week.data.calendar.shift(week.data.as_of, -3)
    status = week.status.with_columns(
        reporting=pl.when(late).then(pl.lit("stalled")).otherwise(pl.lit("normal"))
    )
    assert "received for 49 of the last 52 weeks" in page_of(replace(week, status=status))


def test_the_record_is_that_of_the_area(week, page_of):
    scores = {"forecasts": 40, "sizable": 30, "coverage_90": 0.85, "relative_wis": 0.7, "mae": 12.0}
    warnings = {"crossings": 2, "crossings_warned": 1, "onsets": 9, "hits": 9, "warnings": 50}
    warnings |= {"crossing_warnings": 5, "crossing_false_alarms": 3}
    record = {
        "by_area": pl.DataFrame({"area": EPIDEMIC, **scores}),
        "warnings_by_area": pl.DataFrame({"area": EPIDEMIC, **warnings}),
    }
    text = page_of(replace(week, track_record=record))
    assert re.search("checked: 40.* 85% .* by 12 .* 30% smaller.*: 2.* of 1.* 3 of 5", text)
    assert "Too few forecasts" in page_of(replace(week, track_record=record), "sao-joao")


@pytest.mark.parametrize("skill", [0.3, -0.3])
def test_the_seasons_outlook_is_shown_only_with_skill(week, page_of, skill):
    keys = {"area": EPIDEMIC, "season": 2024}
    days = {"peak": date(2024, 6, 30), "peak_low": date(2024, 6, 2), "peak_high": date(2024, 8, 4)}
    record = pl.DataFrame({"skill": skill, "n": 100})
    prediction = Prediction(
        outlooks=pl.DataFrame(
            keys | {"event": "epidemic_year", "threshold": 100, "probability": 0.7}
        ),
        extras={
            "season_forecast": pl.DataFrame(keys | days | {"low": 6e3, "median": 9e3, "high": 2e4}),
            "season_skill": record,
            "skill": record,
        },
    )
    runs = week.runs | {"own": ModelRun(model="own", status="ran", prediction=prediction)}
    text = page_of(replace(week, runs=runs, season=None)).replace("\u2060", "")
    for expected in (
        "Cases in the 2024 season 9,000 90% range: 6,000–20,000",
        "Peak of the 2024 season 30 Jun 90% range: 2 Jun – 4 Aug",
        "Will the 2024 season be epidemic? 70%",
    ):
        assert (expected in text) == (skill > 0)


@pytest.mark.parametrize(
    "data",
    [lambda: tiny.series([3]), lambda: sample(step="month", years=2, areas="ab")],
    ids=["one count", "months"],
)
def test_little_data_gives_whole_pages(data, page_of):
    text = page_of(compute_week(data(), []), "a")
    assert not re.search(r"\b(None|nan|inf|Forecast for)\b", text)
    assert "How complete are the reports?" in text


def test_a_later_week_replaces_the_pages_and_leaves_no_copy(week, tmp_path):
    write_pages(week, tmp_path, "en")
    write_pages(compute_week(tiny.series([3, 4]), []), tmp_path, "en")
    assert sorted(file.name for file in tmp_path.glob("*/*")) == ["a.csv", "a.html", "index.html"]


def test_a_failure_half_way_leaves_the_pages_of_the_week_before(week, tmp_path, monkeypatch):
    write_pages(compute_week(tiny.series([3, 4]), []), tmp_path, "en")
    before = tiny.contents(tmp_path / "areas"), (tmp_path / "latest.json").read_bytes()

    def full_disk(site):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(writing, "overview", full_disk)
    with pytest.raises(StoreError, match="No space"):
        write_pages(week, tmp_path, "en")
    assert (tiny.contents(tmp_path / "areas"), (tmp_path / "latest.json").read_bytes()) == before


def test_neighbours_touch_or_else_are_nearest(tmp_path):
    squares = sample(years=1, areas="abcdefgh").areas
    cache = tmp_path / "cache.json"
    assert sorted(geography(squares, cache).neighbours["a"]) == ["b", "e", "f"]
    assert geography(squares, cache) == geography(squares, tmp_path / "other.json")
    points = pl.DataFrame({"area": list("abc"), "latitude": 0.0, "longitude": [179.0, -179, 170]})
    assert geography(points, cache).neighbours["a"] == ["b", "c"]
    assert geography(points.select("area"), cache).neighbours == {}
