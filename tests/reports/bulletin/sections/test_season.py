from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from arbowatch import Prediction, seasonal
from arbowatch.results import ModelRun
from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import render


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
