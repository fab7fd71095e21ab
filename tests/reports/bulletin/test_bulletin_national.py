from dataclasses import replace

import polars as pl
import pytest

from arbowatch import InputError
from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import render_national
from arbowatch_reports.bulletin.merging import merged

LOOK = BulletinSettings()


@pytest.fixture(scope="module")
def watches(week_of):
    wavy = [3, 9, 5, 2, 8, 4, 7] * 31
    north = week_of({"n1": [*wavy, 4, 40, 80], "n2": [*wavy[::-1], 4, 4, 4]})
    south = week_of({"s1": [*wavy[3:], 6, 6, 6], "n2": [*wavy[:2:-1], 4, 4, 4]})
    return replace(north, watch="n", title="North"), replace(south, watch="s", title="South")


def test_watches_are_summed_once_and_diseases_never(watches, html_only, text_of):
    north, south = watches
    other = replace(south, data=replace(south.data, disease="chikungunya"))
    bulletin = render_national([other, north, replace(south, fallback=True)], "en", LOOK)
    text = text_of(bulletin.html)
    assert bulletin.headline == "Dengue cases are rising: n1 is at epidemic level"
    assert "Cases in week 10 90 " in text
    assert "Cases in week 10 10 " in text.split("Chikungunya · South")[1]
    assert "This edition covers North and South. Data is out of date for: South." in text
    assert "Annex" not in text


def test_the_national_range_is_narrower_than_summed_quantiles(watches):
    week = merged(watches, "")
    ends = pl.col("quantile").is_in([0.05, 0.95]), pl.col("horizon") == 4
    low, high = week.total_quantiles.filter(*ends)["value"]
    areas = pl.concat(w.runs["ensemble"].prediction.forecasts for w in watches)
    summed = (
        areas.filter(*ends).unique(["area", "quantile"]).group_by("quantile").agg(pl.sum("value"))
    )
    assert summed["value"].min() < low < 90 < high < summed["value"].max()


def test_a_state_is_not_counted_beside_its_own_areas(watches, week_of):
    week = merged([*watches, week_of({"n": [500] * 220})], "")
    assert week.data.area_ids == ["n", "s1"]
    assert week.total.filter(period_start=week.data.as_of)["cases"].item() == 506


def test_no_watch():
    with pytest.raises(InputError, match="at least one watch"):
        render_national([], "en", LOOK)
