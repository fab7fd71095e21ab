from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from html.parser import HTMLParser

import polars as pl
import pytest

from arbowatch import Country, Message, Prediction, Snapshot
from arbowatch.pipeline import compute_week
from arbowatch.results import ModelRun
from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import render
from arbowatch_reports.common import pages, pdf
from arbowatch_simulated import simulate

ODD_NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "../x {name} {{ 7*7 }}",
    "Line\r\nbreak",
    '"><img src=x onerror=alert(2)>',
    "Vila Bela da Santíssima Trindade do Alto Paraguai",
]
TESTLAND = Country(
    name="testland",
    title="Testland",
    time_zone="America/Lima",
    parent_area={"state": lambda area: area.str.head(1)},
)


@pytest.fixture(scope="session")
def week_of():
    """Makes the week 2024-W10 (or March 2024) from each area's counts, oldest first."""

    def make(counts, *, final=True, step="week", models=("flat",), **areas):
        calendar = TESTLAND.calendar(step)
        rows = [
            (area, calendar.shift(date(2024, 3, 3), -back), count)
            for area, series in counts.items()
            for back, count in enumerate(reversed(series))
        ]
        cases = pl.DataFrame(rows, schema=["area", "period_start", "cases"], orient="row")
        if final:
            ends = ("cases_estimated", "cases_estimated_low", "cases_estimated_high")
            cases = cases.with_columns(**dict.fromkeys(ends, pl.col("cases").cast(pl.Float64)))
        data = Snapshot.of(
            cases,
            country=TESTLAND,
            step=step,
            as_of=date(2024, 3, 3),
            areas=pl.DataFrame({"area": list(counts), **areas}),
        )
        week = compute_week(data, list(models))
        return replace(week, extracted=datetime(2024, 3, 11, 2, tzinfo=UTC))

    return make


@pytest.fixture(scope="session")
def calm(week_of):
    return week_of({"a": [4] * 220, "b": [6] * 220}, name=["Ávila", "Belém"], population=[1e4, 3e4])


@pytest.fixture(scope="session")
def busy():
    """A simulated epidemic with odd names, and made-up tables for every section."""
    week = compute_week(simulate(12).snapshot(), ["flat"])
    ids, day = week.data.area_ids, week.data.as_of
    worst = week.alerts.sort(pl.col("level") != "red", "area")["area"].head(len(ODD_NAMES))
    names = pl.col("area").replace_strict(worst, ODD_NAMES, default=pl.col("name"))
    each = pl.DataFrame({"area": ids, "season": 2024})
    chances = pl.Series([index / len(ids) for index in range(len(ids))])
    peak = {"peak": day + timedelta(42), "peak_low": day, "peak_high": day + timedelta(70)}
    effects = {
        "covariate": ["temp_mean", "precipitation", "nino34"],
        "lag_from": [1, 2, 6],
        "lag_to": [2, 2, 6],
        "rate_ratio": [1.25, 0.9, 1.05],
        "low": [1.2, 0.85, 0.95],
        "high": [1.3, 0.95, 1.15],
        "per": [1.0, 100.0, 1.0],
    }
    pushes = {
        "driver": ["recent_trend", "rain", "wind", "area"],
        "contribution": [0.4, -0.2, 0.01, 3],
    }
    predictions = {
        "climate": Prediction(
            outlooks=each.with_columns(
                event=pl.lit("peak_season_total"), threshold=90.0, probability=chances, median=120.0
            ),
            extras={
                "effects": pl.DataFrame(effects),
                "skill": pl.DataFrame({"skill": 0.28, "n": 150}),
            },
        ),
        "cycles": Prediction(
            outlooks=each.with_columns(
                event=pl.lit("epidemic_year"),
                threshold=100.0,
                probability=chances,
                call=chances > 0.7,
                basis=pl.Series(["weather"] * (len(ids) - 1) + ["observed"]),
            ),
            extras={"skill": pl.DataFrame({"skill": -0.1, "n": 240, "accuracy": 0.6})},
        ),
        "timing": Prediction(extras={"peak_weeks": each.with_columns(**peak)}),
        "whole": Prediction(
            extras={
                "season_forecast": pl.concat(
                    [each, each.head(1).with_columns(area=pl.lit("all"))]
                ).with_columns(**peak, low=800.0, median=4321.0, high=20000.0, usual=900.0)
            }
        ),
        "trees": Prediction(
            drivers=each.join(pl.DataFrame(pushes), how="cross").with_columns(horizon=4)
        ),
        "curves": Prediction(
            epidemics=each.head(3).with_columns(
                **peak, onset=day, end=day + timedelta(99), r0=1.9, total_cases=5e3, complete=False
            )
        ),
    }
    runs = {n: ModelRun(model=n, status="ran", prediction=p) for n, p in predictions.items()}
    reason = Message("It needs an El Niño index, and none was given.")
    runs["absent"] = ModelRun(model="absent", status="skipped", reason=reason)
    scores = {"model": "ensemble", "coverage_90": 0.97, "coverage_90_sizable": 0.88}
    scores |= {"forecasts": 900, "sizable": 400, "relative_wis": 0.75, "corrected": 0}
    warnings = {"onsets": 10, "hits": 6, "warnings": 20, "false_alarms": 9, "lead_time": 2.5}
    return replace(
        week,
        alerts=week.alerts.with_columns(name=names),
        runs=week.runs | runs,
        track_record={
            "summary": pl.DataFrame(scores | {"first_origin": date(2023, 6, 4)}),
            "by_horizon": pl.DataFrame(scores | {"horizon": [1, 2, 3, 4]}),
            "recent": each.with_columns(
                period_start=day, horizon=4, observed=31.0, median=25.0, coverage_90=True
            ),
            "warnings": pl.DataFrame(warnings),
        },
    )


@pytest.fixture(scope="session")
def printed(busy):
    """The busy week in Portuguese, with its PDF."""
    return render(busy, "pt", BulletinSettings(), archive="../index.html")


@pytest.fixture
def html_only(monkeypatch):
    """Leaves out the PDF and the typeface, which take most of a bulletin's time."""
    monkeypatch.setattr(pdf, "pdf_problem", lambda: "switched off")
    monkeypatch.setattr(pages, "font_faces", lambda text="": "")


class _Text(HTMLParser):
    def __init__(self):
        super().__init__()
        self.parts = []

    def handle_data(self, data):
        if self.lasttag not in ("style", "script"):
            self.parts.append(data)


@pytest.fixture(scope="session")
def text_of():
    """What a page says, on one line."""

    def read(html):
        parser = _Text()
        parser.feed(html)
        return " ".join(" ".join(parser.parts).split())

    return read
