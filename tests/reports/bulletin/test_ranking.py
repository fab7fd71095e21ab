"""Which areas page one lists, and how each is shown."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import places, ranking, render, summarise
from arbowatch_reports.common import palette
from arbowatch_reports.common.i18n import translator

LOOK = BulletinSettings()


def alerts(*rows):
    """From the name, level, cases, threshold, intensity and weeks on alert of each area."""
    columns = ["area", "level", "estimate", "threshold", "intensity", "weeks_in_alert"]
    return pl.DataFrame(rows, schema=columns, orient="row").with_columns(
        pl.col("estimate", "threshold").cast(pl.Float64),
        name="area",
        region=pl.lit(None, pl.String),
        population=1e5,
        previous_level="level",
        trend=pl.lit("rising"),
        warning=True,
        new_warning=False,
    )


def test_a_small_difference_never_outranks_a_large_one():
    table = alerts(
        ("barely", "red", 20, 19, "low", 1),
        ("big city, barely", "red", 1050, 1000, "low", 1),
        ("held", "red", 5, 500, "low", 3),
        ("village", "red", 12, 2, "very_high", 3),
        ("town", "red", 300, 30, "high", 9),
        ("worst", "red", 1266, 77, "very_high", 18),
    )
    order = ranking.rank_alerts(table)["area"].to_list()
    assert order == ["worst", "town", "village", "big city, barely", "barely", "held"]


def test_early_places_are_those_with_most_cases_above_the_threshold_still_to_come():
    table = alerts(
        *((f"worst {n}", "red", 900, 10, "high", 2) for n in range(ranking.LISTED)),
        ("long on alert", "red", 200, 100, "medium", 20),
        ("already intense", "red", 200, 10, "high", 2),
        ("just red", "red", 20, 11, "medium", 1),
        ("city", "green", 90, 100, None, 0),
        ("village", "orange", 8, 10, None, 1),
    )
    forecasts = table.select("area", horizon=1, quantile=0.5, value=2 * pl.col("estimate"))
    early = ranking.early(ranking.rank_alerts(table, forecasts, horizon=1))
    assert early["area", "expected_excess"].rows() == [
        ("city", 80),
        ("just red", 29),
        ("village", 6),
    ]


def test_newly_red_areas_leave_room_for_warnings():
    table = alerts(
        *((f"red {n:02}", "red", 900 - n, 700, "low", 1) for n in range(12)),
        *((f"warned {n}", "green", 9 - n, 10, None, 0) for n in range(3)),
    )
    early = ranking.early(ranking.rank_alerts(table))["area"].to_list()
    assert early == ["red 05", "red 06", "red 07", "warned 0", "warned 1"]


def test_a_waning_epidemic_is_not_called_early():
    table = alerts(*((name, "green", 9, 10, None, 0) for name in ("was red", "falls", "rises")))
    table = table.with_columns(
        previous_level=pl.Series(["red", "green", "green"]),
        trend=pl.Series(["stable", "falling", "rising"]),
    )
    assert ranking.early(ranking.rank_alerts(table))["area"].to_list() == ["rises"]


@pytest.mark.parametrize(("cases", "is_above"), [(174, True), (80, False)])
def test_an_orange_area_above_its_threshold_is_said_to_be(cases, is_above):
    table = alerts(("a", "orange", cases, 83, None, 1)).with_columns(
        reason_code=pl.lit("growing"), rt=5.19
    )
    text = places.reason(ranking.rank_alerts(table).row(0, named=True), translator("pt"))
    assert "(Rt 5,2)" in text
    assert text.endswith("já estão acima do limiar epidêmico (83).") is is_above


def test_the_lead_counts_the_warned_areas_that_are_already_above(week_of):
    week = week_of({"a": [4] * 217 + [90] * 3, "b": [4] * 219 + [30], "c": [4] * 220})
    week = replace(week, alerts=week.alerts.with_columns(warning=True))
    assert summarise(week, "en", LOOK).lead[-2:] == [
        "2 areas not yet at red may pass their threshold within 4 weeks.",
        "1 already has.",
    ]


def test_a_warned_area_is_never_shown_as_green(calm, html_only, text_of):
    week = replace(calm, alerts=calm.alerts.with_columns(warning=True, p_exceed=0.7))
    page = summarise(week, "en", LOOK)
    assert {row.level: row.count for row in page.levels if row.count} == {"warning": 2}
    assert [place.level_name for place in page.places] == ["Warning"] * 2
    assert [action.level for action in page.actions] == ["warning"]
    assert 'class="chip green' not in render(week, "en", LOOK).html


@pytest.mark.parametrize("reporting", ["slow", "stalled", "catching_up"])
def test_a_stall_is_named_and_is_neither_green_nor_a_fall(stall, reporting, html_only, text_of):
    week = stall(reporting)
    page = summarise(week, "en", LOOK)
    assert page.headline == "Dengue reports are behind: the level is unknown in 1 of 2 areas"
    assert page.caveats[0] == "Reports have been behind since 18 February 2024 in a."
    assert {row.level: row.count for row in page.levels if row.count} == {"green": 1, "behind": 1}
    assert page.figures[0].value == "≈\u00a015"
    text = text_of(render(week, "en", LOOK).html)
    assert "since 18 February 2024: a." in text or "now arriving: a." in text
    assert not any(word in text for word in ("▼", "fell by", "are falling", "below the usual"))


@pytest.fixture(scope="module")
def stall(week_of):
    """A fall in `a`'s final counts, relabelled as late reports."""
    week = week_of({"a": [100] * 217 + [70, 40, 10], "b": [5] * 220})
    assert "falling" in summarise(week, "en", LOOK).headline
    since = date(2024, 2, 18)
    late = (pl.col("area") == "a") & (pl.col("period_start") >= since)

    def make(reporting):
        columns = {
            "reporting": pl.when(late).then(pl.lit(reporting)).otherwise(pl.lit("normal")),
            "behind_since": pl.when(late).then(since),
        }
        tables = {
            name: getattr(week, name).with_columns(**columns) for name in ("status", "alerts")
        }
        return replace(week, **tables)

    return make


def test_the_map_shades_red_by_intensity(busy, printed):
    shown = set(busy.alerts["intensity"].drop_nulls())
    assert len(shown) > 1
    for intensity, fill in palette.INTENSITY_FILL.items():
        assert (f'<g fill="{fill}"' in printed.html) is (intensity in shown)


def test_a_week_stored_without_intensity_is_graded_alike(busy):
    added = "intensity", "weeks_in_alert", "reporting", "behind_since"
    old = replace(busy, alerts=busy.alerts.drop(added), status=busy.status.drop(added))
    assert summarise(old, "en", LOOK).places == summarise(busy, "en", LOOK).places
