from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pydantic import ValidationError

from arbowatch import Calendar, Snapshot, Task, seasonal
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.pipeline import read_snapshot
from arbowatch.quantiles import to_array, to_table
from arbowatch.scoring.scores import wis
from arbowatch_baselines.flat import Flat
from arbowatch_richards import PeakWeek, Richards, curve, scanner
from arbowatch_richards.options import ScanOptions
from arbowatch_richards.seasons import find_seasons

START = date(2021, 11, 7)
# 20,000 cases, a peak in week 20, and R0 = (0.45 + 0.3) / 0.3.
EPIDEMIC = np.diff(curve.cumulative(np.array([20_000, 0.45, 20, 0.3]), np.arange(52)), prepend=0)


def predict(data, horizon=4, **options):
    return run_model(Richards(**options), make_task(data, horizon), strict=True).prediction


def finished(data, **options):
    options = ScanOptions(**options)
    return scanner.describe_finished(data, find_seasons(data, options), options)


def without(series, weeks):
    return np.where(np.isin(np.arange(len(series)), weeks), np.nan, series)


@pytest.mark.parametrize("engine", ["compiled", "lmfit"])
def test_a_known_epidemic_is_described(watch, engine):
    data = watch({"a": EPIDEMIC, "steady": np.full(52, 30)})
    (row,) = predict(data, engine=engine).epidemics.to_dicts()
    expected = {"r0": 2.5, "beta": 0.75, "gamma": 0.3, "alpha": 0.6, "peak_week": 20}
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=0.01)
    assert row["total_cases"] == pytest.approx(20_000, rel=0.001)
    (weeks,) = np.nonzero(0.05 * EPIDEMIC.max() <= EPIDEMIC)
    days = [START + timedelta(weeks=int(week)) for week in (weeks[0], 20, weeks[-1])]
    assert [row["onset"], row["peak"], row["end"]] == days
    assert row["duration"] == weeks[-1] - weeks[0]
    assert (row["area"], row["season"], row["complete"]) == ("a", 2022, True)
    assert row["fit_error"] < 0.01
    assert row["peak_low"] is row["total_cases_high"] is None


@pytest.mark.parametrize(
    ("cases", "weeks", "probability", "found"),
    [(51, 3, 0.9, 1), (50, 3, 0.9, 0), (51, 2, 0.9, 0), (51, 3, 0.89, 0)],
)
def test_the_filter_is_the_papers(watch, cases, weeks, probability, found):
    chance = np.where(np.arange(52) < weeks, probability, 0)
    data = watch({"a": np.arange(52) < cases}, source_p_rt1=chance)
    assert finished(data).height == found


def test_our_nowcast_is_fitted_and_not_the_source_s_estimate(watch):
    reported = EPIDEMIC[:22] * np.r_[np.ones(20), 0.5, 0.1]
    data = watch({"a": reported}, cases_estimated=10 * EPIDEMIC[:22])
    values = np.broadcast_to(EPIDEMIC[20:22, None].round(), (1, 2, 23))
    nowcast = to_table(["a"], data.periods[20:], values).with_columns(method=pl.lit("delays"))
    run = run_model(Richards(), make_task(data, 4, nowcast), strict=True)
    assert run.prediction.epidemics["observed_cases"].item() == EPIDEMIC[:22].round().sum()


def test_a_fit_at_a_bound_is_flagged_and_no_finding(watch):
    late = np.diff(curve.cumulative(np.array([20_000, 0.45, 47, 0.3]), np.arange(52)), prepend=0)
    prediction = predict(watch({"a": EPIDEMIC, "late": late, "under_way": np.roll(EPIDEMIC, -13)}))
    table = prediction.epidemics
    assert table["at_bound"].to_list() == [False, True, False]
    assert table["onset_at_bound"].to_list() == [False, False, True]
    shown = seasonal.without_bound_fits(table)
    assert shown.row(0) == table.row(0)
    assert shown[1].select("r0", "peak", "peak_week", "total_cases").row(0) == (None,) * 4
    assert shown["observed_cases"][1] == late.round().sum()
    assert shown["onset"][2] is None and shown["peak"][2] == START + timedelta(weeks=7)
    assert prediction.notes[0].values == {"count": 1}


def generic(year, years=4, weeks=0):
    """One area whose every year, from the first week of 2015, is `year`."""
    periods = Calendar().range(date(2015, 1, 4), date(2021, 1, 1))[: 52 * years + weeks]
    cases = np.resize(year, len(periods)).round()
    return Snapshot.of(pl.DataFrame({"area": "a", "period_start": periods, "cases": cases}))


def test_a_november_peak_is_found_where_no_season_is_stated():
    table = predict(generic(np.roll(EPIDEMIC, 26) + 1, weeks=30)).epidemics.filter("complete")
    whole = table.filter(pl.col("weeks_missing") == 0)
    assert whole.height >= 3 and not table["at_bound"].any()
    assert set(whole["peak"].dt.month()) == {11}
    assert whole["r0"].to_list() == pytest.approx([2.5] * whole.height, rel=0.05)


def test_two_monsoons_are_fitted_apart():
    waves = np.array([[20_000, 0.7, 22, 0.3], [8_000, 0.7, 48, 0.3], [8_000, 0.7, -4, 0.3]])
    year = curve.new_cases(waves, np.arange(52)).sum(axis=0) + 1
    data = generic(year, weeks=46)
    assert "show two" in str(run_model(PeakWeek(), make_task(data, 0)).reason)
    prediction = predict(data)
    main, other = (
        table.filter(pl.col("season").is_between(2017, 2019), pl.col("complete"))
        for table in (prediction.epidemics, prediction.extras["other_waves"])
    )
    assert main["total_cases"].to_list() == pytest.approx([20_000] * 3, rel=0.03)
    assert other["total_cases"].to_list() == pytest.approx([8_000] * 3, rel=0.03)
    assert set(main["peak"].dt.month()) <= {5, 6} and set(other["peak"].dt.month()) <= {11, 12}
    assert set(main["onset"].dt.month()) == {4} and not main["at_bound"].any()
    running = prediction.epidemics.filter(~pl.col("complete"))
    assert running["peak"].item() > date(2019, 11, 1) and prediction.season_totals is None


def test_hindcasts_come_from_this_week_of_earlier_seasons(watch):
    def past_totals(factor):
        last = EPIDEMIC * np.where(np.arange(52) < 18, 1, factor)
        return predict(watch({"a": np.r_[EPIDEMIC, last, EPIDEMIC[:18]]})).past_totals

    hindcasts = past_totals(1)
    assert set(hindcasts["issued"]) == {START + timedelta(weeks=n) for n in (17, 69)}
    assert_frame_equal(hindcasts, past_totals(3))


def test_a_season_with_a_week_53_keeps_all_its_weeks(watch):
    cases = np.r_[EPIDEMIC, 7, EPIDEMIC].round()
    table = finished(watch({"a": cases}, first=date(2020, 11, 1)))
    assert table["season"].to_list() == [2021, 2022]
    assert table["observed_cases"].to_list() == [cases[:53].sum(), cases[53:].sum()]
    assert table["peak_week"].to_list() == pytest.approx([20, 20], abs=0.05)


def test_the_papers_bounds_give_a_lower_r0(watch):
    row = finished(watch({"a": EPIDEMIC}), bounds="paper").row(0, named=True)
    assert 0.95 <= row["gamma"] <= 1.05
    assert row["r0"] < 1.5


def test_bounds_that_cross_are_refused():
    with pytest.raises(ValidationError, match="gamma_min"):
        Richards(gamma_min=0.5)


def test_a_missing_week_is_not_a_week_without_cases(watch):
    series = {
        "gap": without(EPIDEMIC, [18, 25]),
        "late": without(EPIDEMIC, range(8)),
        "lost": without(EPIDEMIC, range(22, 40)),
    }
    prediction = predict(watch(series))
    table = prediction.epidemics
    assert table.select("area", "weeks_missing").rows() == [("gap", 2), ("late", 8)]
    assert table["total_cases"].to_list() == pytest.approx([20_000] * 2, rel=0.01)
    assert prediction.extras["unfitted_seasons"].rows() == [("lost", 2022, 18)]
    assert "too many weeks have no count: 1" in str(prediction.notes[0])


def test_a_projection_holds_the_truth_and_narrows(watch):
    widths = []
    for seen in (14, 19, 24, 34):
        row = predict(watch({"a": EPIDEMIC[:seen]})).epidemics.row(0, named=True)
        assert not row["complete"]
        assert row["peak_week_low"] <= 20 <= row["peak_week_high"]
        assert row["peak_low"] <= row["peak"] <= row["peak_high"]
        assert row["observed_cases"] <= row["total_cases_low"] <= 20_020
        assert row["total_cases_high"] >= 20_000
        widths.append(row["total_cases_high"] / row["total_cases_low"])
    assert widths == sorted(widths, reverse=True)
    assert widths[0] > 3 and widths[-1] < 1.2


def test_a_projection_holds_fewer_cases_than_people(watch):
    data = watch({"a": EPIDEMIC[:15]}, population=np.full(15, 8000))
    assert predict(data).epidemics["total_cases_high"][0] < 8000


def test_intervals_hold_on_simulated_epidemics(world):
    final = finished(world).select("area", "season", peak="peak_week", size="observed_cases")
    options, parts = ScanOptions(), []
    calibration = scanner.learn(world.cut(date(2019, 1, 1)), options)
    for year in range(2019, 2024):
        for month in (2, 4):
            table = scanner.scan(world.cut(date(year, month, 1)), options, calibration).epidemics
            parts.append(table.filter(~pl.col("complete")).drop("peak"))
    both = pl.concat(parts).join(final, on=["area", "season"])
    assert both.height > 50
    assert both["peak"].is_between(both["peak_week_low"], both["peak_week_high"]).mean() > 0.8
    assert both["size"].is_between(both["total_cases_low"], both["total_cases_high"]).mean() > 0.8


def test_forecasts_beat_the_flat_baseline_and_cover(world):
    model, counts, scores, covered = Richards(), world.matrix(), [], []
    state = model.fit(Task(data=world.cut(world.periods[-120]), forecasts_only=True), None)
    for origin in range(-120, -5, 6):
        task = Task(data=world.cut(world.periods[origin]), forecasts_only=True)
        ours, flat = (
            to_array(each.predict(task, state).forecasts, world.area_ids, task.targets)
            for each in (model, Flat())
        )
        truth = counts[:, origin + 1 : origin + 5]
        scores.append([wis(truth, values).sum() for values in (ours, flat)])
        covered += list(((ours[..., 2] <= truth) & (truth <= ours[..., -3]))[ours[..., 11] >= 5])
    ours, flat = np.sum(scores, axis=0)
    assert ours < 0.9 * flat
    assert 0.82 < np.mean(covered) < 0.97


def test_a_backtests_shortcut_changes_nothing(watch):
    task, model = Task(data=watch({"a": EPIDEMIC[:22]})), Richards()
    short = replace(task, forecasts_only=True)
    whole, state = model.predict(task, model.fit(task, None)), model.fit(short, None)
    assert_frame_equal(model.predict(short, state).forecasts, whole.forecasts)
    assert_frame_equal(model.predict(task, state).epidemics, whole.epidemics)


def test_a_silent_area_gets_a_wider_forecast_and_then_none(watch):
    level = np.full(60, 50.0)
    series = {"a": level, "late": level[:-3], "silent": level[:-8]}
    forecasts = predict(watch(series), horizon=1).forecasts
    width = dict(forecasts.group_by("area").agg(pl.max("value") - pl.min("value")).rows())
    assert width.keys() == {"a", "late"}
    assert width["late"] > width["a"]


@pytest.mark.parametrize("cases", [[3], [0, 0, 0], [0] * 110, [1, 5, 20, 90, 400]])
def test_a_short_or_empty_history_runs(watch, cases):
    prediction = predict(watch({"a": np.array(cases)}), horizon=13)
    assert prediction.epidemics.is_empty()
    assert prediction.forecasts["horizon"].max() == 12
    assert str(prediction.notes[0]) == "Forecasts stop at 12 weeks."


@pytest.mark.parametrize(("dropped", "least"), [((), 610), (("source_p_rt1",), 605)])
def test_rios_published_epidemics_are_found(reference, dropped, least):
    data = read_snapshot(country="brazil", cases=reference / "infodengue/RJ_dengue.parquet")
    published = pl.read_csv(reference / "episcanner/published_dengue.csv.gz").select(
        "R0", "ep_dur", area=pl.col("geocode").cast(pl.String), season="year", week="peak_week"
    )
    ours = finished(replace(data, cases=data.cases.drop(dropped)))
    both = ours.join(published, on=["area", "season"])
    assert both.height >= least
    assert (both["r0"] - both["R0"]).abs().median() <= 0.05
    assert (both["peak_week"] - both["week"]).abs().median() <= 0.5
    assert (both["duration"] - both["ep_dur"]).abs().median() <= 1
