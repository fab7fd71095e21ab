from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from arbowatch import Prediction, seasonal
from arbowatch.results import ModelRun
from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import render
from arbowatch_reports.bulletin.sections import season


def seasonal_tables(data, medians, peak):
    rows = pl.DataFrame({"area": data.area_ids, "season": 2024, "median": medians}).with_columns(
        low=pl.col("median") / 2,
        high=pl.col("median") * 2,
        peak=peak,
        peak_low=peak,
        peak_high=peak,
    )
    return Prediction(
        season_totals=seasonal.totals_from_intervals(rows),
        season_peaks=seasonal.peaks_from_intervals(rows, data.calendar),
    )


@pytest.fixture
def bulletin(calm, html_only, text_of):
    """The text before and in the technical annex, where a member of that skill disagrees."""

    def make(skill, *, combined=True):
        own = seasonal_tables(calm.data, [7770.0, 8880.0], date(2024, 7, 7))
        own = replace(own, extras={"season_skill": pl.DataFrame({"skill": skill, "n": 90})})
        together = seasonal_tables(calm.data, [1110.0, 2220.0], date(2024, 5, 26))
        week = replace(
            calm,
            alerts=calm.alerts.with_columns(population=None),
            runs=calm.runs | {"member": ModelRun(model="member", status="ran", prediction=own)},
            season=together if combined else None,
        )
        return text_of(render(week, "en", BulletinSettings()).html).split("Technical annex")

    return make


def test_only_the_combined_total_and_peak_are_printed_and_most_cases_come_first(bulletin):
    body, annex = bulletin(0.2)
    # Ten weeks of 6 and of 4 cases have been reported, and a season has 52.
    assert "Belém 2,220 (1,110–4,440) 26 May 60 312 Ávila 1,110 (555–2,220) 26 May 40 208" in body
    assert not any(other in body + annex for other in ("7,770", "8,880", "7 Jul"))
    assert "member" not in body
    assert "model member had 20% less error" in annex


def test_a_forecast_without_skill_is_left_out(bulletin):
    body, annex = bulletin(-0.1)
    assert not any(word in body for word in ("2,220", "Seasonal outlook", "skill"))
    assert "This forecast is therefore left out." in annex


def test_a_week_stored_without_a_combined_forecast_has_its_best_models(bulletin):
    assert "Belém 8,880" in bulletin(0.2, combined=False)[0]


def with_members(week, combined, **skills):
    """Each member has a skill and a number of outcomes; none has shown skill for the peak."""
    runs = {}
    for name, (skill, n) in skills.items():
        record = pl.DataFrame({"skill": skill, "n": n})
        own = Prediction(season_totals=combined.season_totals, extras={"season_skill": record})
        runs[name] = ModelRun(model=name, status="ran", prediction=own)
    return replace(week, runs=week.runs | runs, season=combined)


def test_the_combined_forecast_does_not_borrow_its_luckiest_members_record(
    calm, html_only, text_of
):
    combined = seasonal_tables(calm.data, [1110.0, 2220.0], date(2024, 5, 26))
    week = with_members(calm, combined, lucky=(0.4, 25), tested=(0.1, 400))
    text = text_of(render(week, "en", BulletinSettings()).html)
    assert "Tested on 400 past outcomes, such forecasts had 10% less error" in text


def test_a_season_that_is_over_gives_way_also_where_peaks_are_not_shown(calm):
    over = seasonal_tables(calm.data, [10.0, 20.0], date(2023, 5, 28))
    coming = seasonal_tables(calm.data, [1110.0, 2220.0], date(2024, 5, 26))
    both = {
        name: pl.concat(
            [getattr(over, name).with_columns(season=2023), table], how="vertical_relaxed"
        )
        for name, table in coming.tables().items()
    }
    shown = season.shown(with_members(calm, Prediction(**both), member=(0.2, 90)))
    assert shown["season", "peak"].rows() == [(2024, None)] * 2
    assert shown["median"].to_list() == pytest.approx([1110, 2220])
