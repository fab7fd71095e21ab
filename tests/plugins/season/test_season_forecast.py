from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from arbowatch import Calendar, Country, InputError, Snapshot, quantiles
from arbowatch.forecasting.ensemble import combine
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.scoring.scores import wis
from arbowatch_baselines import Climatology
from arbowatch_season import Season
from arbowatch_season.history import History
from arbowatch_season.regression import Coefficients

COUNTRY = Country(name="known", season_start_week=41)
CALENDAR = COUNTRY.calendar()
JUNE = CALENDAR.start_of(2021, 25)


@pytest.fixture(scope="module")
def data():
    """Seasons that peak in mid-March, each with a log size that keeps 0.7 of the one before."""
    rng, areas = np.random.default_rng(0), 60
    weeks = CALENDAR.range(date(2008, 1, 6), date(2022, 10, 2))
    days = np.array([week.timetuple().tm_yday + 3 for week in weeks])
    sizes = rng.normal(0, 0.6, (areas, 17))
    for year in range(1, 17):
        sizes[:, year] += 0.7 * sizes[:, year - 1]
    seasons = np.array([CALENDAR.season_of(week) - 2008 for week in weeks])
    eta = 4 + 1.5 * np.cos(2 * np.pi * (days - 75) / 365) + sizes[:, seasons]
    cases = pl.DataFrame(
        {
            "area": np.repeat([f"a{number:02}" for number in range(areas)], len(weeks)),
            "period_start": weeks * areas,
            "cases": rng.poisson(np.exp(eta + rng.normal(0, 0.15, eta.shape))).ravel(),
            "population": 2_000_000,
        }
    )
    return Snapshot.of(cases, country=COUNTRY)


def predict(data, horizon=67, **options):
    model = Season(**{"draws": 300, "hindcasts": 0} | options)
    return run_model(model, make_task(data, horizon), strict=True).prediction


@pytest.fixture(scope="module")
def june(data):
    return predict(data.cut(JUNE), hindcasts=3)


def test_it_is_calibrated_and_beats_climatology(data, june):
    task = make_task(data.cut(JUNE), 67)
    observed = data.spread(data.cases, "cases", task.targets)[:, 15:]
    ours, theirs = (
        quantiles.to_array(prediction.forecasts, data.area_ids, task.targets)[:, 15:]
        for prediction in (june, Climatology().predict(task, {}))
    )
    assert 0.82 < ((ours[..., 2] <= observed) & (observed <= ours[..., -3])).mean() < 0.97
    assert wis(observed, ours).mean() < 0.9 * wis(observed, theirs).mean()
    skill = june.extras["season_skill"].row(0, named=True)
    assert skill["n"] == 3 * 60 and skill["skill"] > 0.1


def test_totals_and_peaks_describe_the_next_season(data, june):
    totals = (
        data.cases.with_columns(season=CALENDAR.season_expr(pl.col("period_start")))
        .group_by("area", "season")
        .agg(total=pl.sum("cases"))
    )
    summary = june.extras["season_forecast"]
    scored = summary.join(totals, on=["area", "season"])
    assert set(summary["season"]) == {2022} and scored.height == 60
    assert 0.8 <= scored.select(pl.col("total").is_between("low", "high").mean()).item() < 1
    assert summary["peak"].is_between(date(2022, 2, 20), date(2022, 4, 3)).all()
    usual = totals.filter(pl.col("season").is_between(2009, 2020)).group_by("area").median()
    np.testing.assert_allclose(scored.sort("area")["usual"], usual.sort("area")["total"], rtol=0.03)
    whole = summary.filter(area="all").row(0, named=True)
    assert scored["low"].sum() < whole["low"] < whole["high"] < scored["high"].sum()
    assert whole["median"] == pytest.approx(scored["total"].sum(), rel=0.25)
    chances = june.extras["season_peaks"].group_by("area", "season").agg(pl.sum("probability"))
    np.testing.assert_allclose(chances["probability"], 1)


def test_a_running_season_keeps_the_cases_and_the_peak_that_it_has_had(data, june):
    so_far = data.cases.filter(
        pl.col("period_start").is_between(CALENDAR.season_start(2021), JUNE), area="a00"
    )
    totals = june.extras["season_totals"].filter(area="a00", season=2021)["value"]
    assert so_far["cases"].sum() < totals.min() < totals.max() < 1.3 * so_far["cases"].sum()
    peaks = june.extras["season_peaks"].filter(area="a00", season=2021).sort("probability")
    assert peaks["period_start"][-1] == so_far.sort("cases")["period_start"][-1]
    running = predict(data.cut(date(2021, 2, 1)), 4).extras["season_forecast"]
    assert set(running["season"]) == {2021}


def test_a_horizon_is_the_same_whatever_else_is_asked(data, june):
    far = predict(data.cut(JUNE), 160)
    assert far.forecasts["horizon"].max() == 160
    assert set(far.extras["season_totals"]["season"]) == {2021, 2022, 2023, 2024}
    near = far.forecasts.filter(pl.col("horizon") <= 67)
    np.testing.assert_allclose(near["value"], june.forecasts["value"], atol=1e-6)


def test_past_origins_see_nothing_that_followed(data, edited):
    later = pl.col("period_start") > CALENDAR.shift(JUNE, -104)
    spoilt = edited(data.cut(JUNE), cases=pl.when(later).then(1e9).otherwise("cases"))
    now = History.of(data.cut(JUNE))
    np.testing.assert_array_equal(now.earlier(2).counts, History.of(spoilt).earlier(2).counts)
    np.testing.assert_array_equal(
        now.earlier(2).counts[:, 0], data.cut(JUNE).matrix()[:, -156:-104]
    )


def test_the_ensemble_follows_it_at_long_horizons(data, june):
    task, models = make_task(data.cut(JUNE), 67), {"season": Season(), "climatology": Climatology()}
    both = pl.concat([june.forecasts, run_model(Climatology(), task).prediction.forecasts])
    weights = combine(task, both, models).extras["weights"].filter(member="season")
    assert weights.filter(pl.col("horizon") > 15)["weight"].min() > 0.9
    assert weights.filter(horizon=4)["weight"].item() == 0


def test_gaps_silence_and_zeros(data, edited):
    area, start = pl.col("area"), pl.col("period_start")
    hidden = (
        ((area == "a00") & (start < date(2020, 6, 1)))
        | ((area == "a01") & (start > date(2020, 1, 1)))
        | ((area == "a02") & (start > date(2021, 2, 1)))
    )
    counts = pl.when(hidden).then(None).when(area == "a03").then(0).otherwise("cases")
    prediction = predict(edited(data.cut(JUNE), cases=counts, population=pl.lit(None, pl.Float64)))
    assert prediction.forecasts["area"].unique().sort().to_list() == data.area_ids[2:]
    assert [note.values["n"] for note in prediction.notes] == [2, 58]
    medians = prediction.forecasts.filter(quantile=0.5).group_by("area").agg(pl.max("value"))
    assert medians.filter(area="a03")["value"].item() < 0.5
    assert medians.filter(area="a02")["value"].item() > 50
    assert prediction.extras["season_forecast"].filter(area="a03")["peak"].item() is None


def test_too_short_a_history_is_a_reason(data, edited):
    few = pl.when(pl.col("period_start").dt.month() == 1).then("cases")
    for short in (data.cut(date(2010, 6, 1)), edited(data, cases=few)):
        run = run_model(Season(), make_task(short, 67), strict=True)
        assert run.status == "skipped" and "years of counts" in str(run.reason)
    one = Snapshot.of(data.cases.filter(area="a00"), country=COUNTRY, as_of=date(2011, 1, 20))
    assert predict(one).forecasts.height == 67 * 23


def test_an_earlier_origin_knows_the_enso_index_of_its_own_time(known):
    late = replace(known, enso=known.enso.head(-2))
    earlier = History.of(late).earlier(1).enso
    np.testing.assert_array_equal(earlier, [*known.enso["nino34"][:-14], np.nan, np.nan])
    assert History.of(replace(known, enso=known.enso.head(-7))).enso is None


def test_a_growing_el_nino_raises_the_next_season_and_recent_infection_lowers_it(data, edited):
    months = Calendar("month").range(date(1980, 1, 1), date(2021, 5, 1))
    # Each event sets in by May, and holds until the next April.
    events = np.random.default_rng(0).normal(0, 1, 2022)

    def median(snapshot):
        return predict(snapshot).extras["season_forecast"]["median"][-1]

    def with_event(latest):
        events[2021] = latest
        index = [events[month.year - (month.month < 5)] for month in months]
        return replace(data.cut(JUNE), enso=pl.DataFrame({"period_start": months, "mei": index}))

    assert median(with_event(1.5)) > 1.1 * median(with_event(-1.5))
    assert median(edited(data.cut(JUNE), population=200_000)) < 0.9 * median(data.cut(JUNE))


def test_other_coefficients_are_used_and_a_bad_file_is_named(data, tmp_path):
    path, neutral = tmp_path / "fit.json", Coefficients.neutral()
    neutral.climatology[-1] = [1, 0, 0, 0]
    neutral.write(path)
    then = data.cut(date(2014, 6, 1))
    ours = predict(then, 20, coefficients=path).forecasts.filter(quantile=0.5, horizon=20)
    theirs = Climatology().predict(make_task(then, 20), {}).forecasts
    ratios = ours["value"] / theirs.filter(quantile=0.5, horizon=20)["value"]
    assert (ratios - 1).abs().median() < 0.05
    path.write_text('{"location": [[1]]}')
    with pytest.raises(InputError, match=r"fit\.json"):
        predict(then, coefficients=path)
