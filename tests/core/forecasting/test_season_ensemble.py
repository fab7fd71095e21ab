from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from arbowatch import Country, Prediction, Snapshot, Task, quantiles, seasonal, tables
from arbowatch.forecasting.season_ensemble import combine_season, weights
from arbowatch.pipeline import compute_week, load_week, stages
from arbowatch.storage.store import Store

COUNTRY = Country(name="test", season_start_week=1)
CALENDAR = COUNTRY.calendar()
AREAS = [f"a{number}" for number in range(6)]
SEASON = 2023
WEEKS = CALENDAR.range(CALENDAR.season_start(SEASON), CALENDAR.season_end(SEASON))
NO_NOWCAST = tables.empty(tables.Nowcast)


def watch(so_far, areas=AREAS):
    """Five seasons of 10 cases a week with 100 in week 20, then this season's `so_far`."""
    past = CALENDAR.range(CALENDAR.season_start(2018), CALENDAR.season_end(SEASON - 1))
    counts = [100 if CALENDAR.year_and_number(day)[1] == 20 else 10 for day in past] + so_far
    one = pl.DataFrame({"period_start": past + WEEKS[: len(so_far)], "cases": counts})
    cases = pl.DataFrame({"area": areas}).join(one, how="cross")
    return Snapshot.of(cases, country=COUNTRY, as_of=one["period_start"][-1])


def ensemble(data, medians, spread=0.1):
    values = np.array(medians)[:, None] * np.exp(spread * quantiles.NORMAL_SCORES)
    task = Task(data=data, horizon=len(medians))
    return task.forecasts(np.broadcast_to(values, (len(data.area_ids), *values.shape)))


def member(total=None, peak=None, past_total=None, past_peak=None, areas=AREAS, season=SEASON):
    """A model that says the same of every area. Peaks are week numbers."""

    def keys(seasons):
        issued = [CALENDAR.start_of(year, 10) for year in seasons]
        table = pl.DataFrame({"season": seasons, "issued": issued})
        return pl.DataFrame({"area": areas}).join(table, how="cross")

    def totals(median, rows):
        ends = {"low": median / 1.3, "median": median, "high": median * 1.3}
        return seasonal.totals_from_intervals(rows.with_columns(**ends))

    def peaks(week, rows):
        days = {
            name: CALENDAR.start_of_expr(pl.col("season"), pl.lit(week + shift))
            for name, shift in (("peak_low", -2), ("peak", 0), ("peak_high", 2))
        }
        return seasonal.peaks_from_intervals(rows.with_columns(**days), CALENDAR)

    now, past = keys([season]).drop("issued"), keys([2019, 2020, 2021, 2022])
    return Prediction(
        season_totals=totals(total, now) if total else None,
        season_peaks=peaks(peak, now) if peak else None,
        past_totals=totals(past_total, past) if past_total else None,
        past_peaks=peaks(past_peak, past) if past_peak else None,
    )


def summary(data, forecasts, members, area="a0", nowcast=NO_NOWCAST):
    combined = combine_season(data, nowcast, forecasts, members)
    rows = seasonal.summarise(combined.season_totals, combined.season_peaks)
    return rows.filter(area=area).row(0, named=True)


def test_models_without_a_record_meet_halfway():
    data = watch([10] * 10)
    members = {"one": member(9_520, 22), "other": member(17_500, 27)}
    row = summary(data, None, members)
    assert row["median"] == pytest.approx(100 + np.sqrt(9_420 * 17_400), rel=0.01)
    assert row["peak_low"] < WEEKS[21] < row["peak"] <= WEEKS[26] < row["peak_high"]


def test_the_better_record_decides_whatever_the_names():
    data = watch([10] * 10)
    good, poor = member(9_520, 22, 610, 20), member(17_500, 35, 3_000, 33)
    for members in ({"a": good, "b": poor}, {"a": poor, "b": good}):
        row = summary(data, None, members)
        assert row["median"] == pytest.approx(9_520, rel=0.02)
        assert row["peak"] == WEEKS[21]
    shares = combine_season(data, NO_NOWCAST, None, members).extras["weights"]
    assert shares.filter(member="b")["weight"].min() > 0.95 and set(shares["seasons"]) == {4}


def test_records_are_compared_only_where_both_have_one():
    def scores(values):
        return pl.DataFrame({"area": list(values), "season": 2020, "score": list(values.values())})

    found = weights.member_weights(
        {"everywhere": scores({"easy": 1.0, "hard": 9.0}), "picky": scores({"easy": 1.0})}
    )
    assert found["weight"].to_list() == [0.5, 0.5]


def test_the_peak_s_score_is_the_ranked_probability_score():
    chance = np.array([0.1, 0, 0.4, 0.2, 0.1])
    hindcast = pl.DataFrame({"period_start": WEEKS[:5], "probability": chance})
    keys = {"area": pl.lit("a"), "season": SEASON}
    observed = pl.select(**keys, peak=WEEKS[3])
    found = weights.peak_scores(hindcast.with_columns(**keys, issued=WEEKS[0]), observed, CALENDAR)
    expected = (((chance / chance.sum()).cumsum() - (np.arange(5) >= 3)) ** 2).sum()
    assert found["score"].item() == pytest.approx(expected)


def test_the_total_holds_the_cases_so_far_and_the_next_weeks():
    data = watch([500] * 10)
    row = summary(data, ensemble(data, [1_000] * 4), {"too_low": member(2_000, 30)})
    assert row["median"] == pytest.approx(5_000 + 4_000, rel=0.01)
    assert 8_300 < row["low"] < 8_600
    assert WEEKS[10] <= row["peak_low"] <= row["peak_high"] <= WEEKS[13]


def test_late_reports_are_part_of_the_cases_so_far():
    data = watch([10] * 47 + [20])
    values = np.broadcast_to(400 * np.exp(0.2 * quantiles.NORMAL_SCORES), (6, 1, 23))
    nowcast = quantiles.to_table(AREAS, [data.as_of], values).with_columns(method=pl.lit("delays"))
    row = summary(data, ensemble(data, [5] * 4, 0), {"m": member(9_000, 20)}, nowcast=nowcast)
    # The ensemble reaches the season's end, so nothing is left for the model to say.
    expected = 470 + 20 + 400 * np.exp(0.2 * np.array([-1.645, 0, 1.645]))
    assert [row["low"], row["median"], row["high"]] == pytest.approx(expected, rel=0.005)
    assert row["peak_low"] == row["peak_high"] == data.as_of


def test_a_peak_that_the_cases_to_come_cannot_pass_is_the_week_that_had_it():
    data = watch([10, 200, 5_000, 800, 100, 20])
    for week in (5, 30):
        row = summary(data, ensemble(data, [10] * 4), {"m": member(6_500, week)})
        assert row["peak_low"] == row["peak_high"] == WEEKS[2]


def test_a_total_that_needs_a_higher_week_moves_the_peak_ahead():
    data = watch([10, 50, 10, 10])
    row = summary(data, ensemble(data, [10] * 4), {"m": member(50_000, 3)})
    assert row["peak_low"] >= WEEKS[8]


def test_the_ensemble_s_level_carries_into_the_later_weeks():
    data = watch([100] * 10)
    model = replace(member(5_200, 25), forecasts=ensemble(data, [100] * 4))
    same, higher = (summary(data, ensemble(data, [n] * 4), {"m": model}) for n in (100, 200))
    assert same["median"] == pytest.approx(5_200, rel=0.01)
    assert 5_600 + 1_000 < higher["median"] < 1_000 + 2 * 4_200


def test_the_watch_is_the_sum_of_its_areas():
    data, members = watch([10] * 10), {"m": member(1_000, 25)}
    area, whole = (summary(data, None, members, name) for name in ("a0", tables.WHOLE_WATCH))
    assert whole["median"] == pytest.approx(6 * area["median"], rel=0.03)
    assert 6 * area["low"] < whole["low"] < whole["high"] < 6 * area["high"]
    assert whole["peak"] == area["peak"]
    alone, members = watch([10] * 10, ["a0"]), {"m": member(1_000, 25, areas=["a0"])}
    area, whole = (summary(alone, None, members, name) for name in ("a0", tables.WHOLE_WATCH))
    assert whole | {"area": "a0"} == area


def test_an_area_gets_what_some_model_says_of_it_and_no_more():
    members = {"few": member(900, areas=["a0"]), "timing": member(peak=25, areas=["a0", "a1"])}
    combined = combine_season(watch([10] * 10), NO_NOWCAST, None, members)
    assert set(combined.season_totals["area"]) == {"a0"}
    assert set(combined.season_peaks["area"]) == {"a0", "a1"}
    chances = combined.season_peaks.group_by("area").agg(pl.sum("probability"))["probability"]
    assert chances.is_between(0.995, 1 + 1e-9).all()


def test_a_gap_is_neither_zero_nor_a_peak():
    data = watch([100, None, 300, None, None, *[10] * 43])
    row = summary(data, ensemble(data, [0] * 4, 0), {"m": member(900, 20)})
    assert (row["median"], row["peak"]) == (100 + 200 + 300 + 2 * 155 + 430, WEEKS[2])


def test_a_season_that_has_not_begun_and_one_that_is_over():
    data = watch([10] * 50)
    row = summary(data, ensemble(data, [10] * 4), {"m": member(800, 20, season=SEASON + 1)})
    assert (row["season"], row["peak"]) == (SEASON + 1, date(2024, 5, 12))
    assert row["median"] == pytest.approx(800, rel=0.01)
    assert combine_season(data, NO_NOWCAST, None, {"m": member(800, season=SEASON - 1)}) is None
    assert combine_season(data, NO_NOWCAST, None, {"m": Prediction()}) is None


def test_the_week_has_it_beside_each_model_s_own_and_survives_its_failure(tmp_path, monkeypatch):
    data, store = watch([10] * 10), Store(tmp_path)
    week = compute_week(data, ["flat", "season"], store=store)
    season = load_week(store, week.watch, week.label).season
    rows = seasonal.summarise(season.season_totals, season.season_peaks).filter(area="a0")
    assert rows["low"].item() < 610 < rows["high"].item() and rows["season"].item() == SEASON
    assert set(season.extras["weights"]["member"]) == {"season"}
    assert set(week.table("season_totals")["model"]) == {"season"}
    assert compute_week(data, ["flat"]).season is None
    monkeypatch.setattr(stages, "combine_season", lambda *_: 1 / 0)
    week = compute_week(data, ["flat", "season"])
    assert week.season is None and week.alerts.height == len(AREAS)
