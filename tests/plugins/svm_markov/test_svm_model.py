"""On simulated watches in which a hot August brings next year's epidemic."""

import io
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from joblib import parallel_config
from PIL import Image

from arbowatch import Country, InputError, Skip, Snapshot, Task
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.storage.fit_cache import FitCache
from arbowatch.storage.store import Store
from arbowatch_reports.common.signature import write_signatures
from arbowatch_svm_markov import SvmMarkov, labels, paper, svm
from arbowatch_svm_markov.decision import classify_seasons
from arbowatch_svm_markov.history import History
from arbowatch_svm_markov.voting import VoteCounts

FIRST = 2001


def yearly(truth, first=FIRST):
    areas, years = np.indices(np.shape(truth))
    return pl.DataFrame(
        {"area": areas.ravel().astype(str), "year": years.ravel() + first, "y": np.ravel(truth)}
    ).select("area", period_start=pl.date("year", 1, 1), cases=pl.col("y") * 150, population=1e5)


def watch(areas, years):
    """A snapshot at the end of the year before the last, and every year's truth."""
    rng = np.random.default_rng(5)
    truth = rng.permuted(np.tile(np.arange(years) % 2, (areas, 1)), axis=1)
    days = pl.date_range(date(FIRST - 1, 1, 1), date(FIRST + years - 2, 12, 31), eager=True)
    hot = truth[:, (days.dt.year() - FIRST + 1).to_numpy()] * (days.dt.month() == 8).to_numpy()
    weather = pl.DataFrame(
        {
            "area": np.arange(areas).repeat(len(days)).astype(str),
            "date": pl.concat([days] * areas),
            "temp_mean": (
                rng.normal(20 + np.arange(areas)[:, None], 1, hot.shape) + 4 * hot
            ).ravel(),
            "precipitation": rng.exponential(size=hot.size),
        }
    )
    return Snapshot.of(yearly(truth), step="month", climate=weather, as_of=days[-1]), truth


def ask(data, **options):
    model, task = SvmMarkov(jobs=1, **options), Task(data=data)
    return model.predict(task, model.fit(task, None))


@pytest.fixture(scope="module")
def fitted():
    data, truth = watch(8, 10)
    model = SvmMarkov(jobs=2)
    state = model.fit(Task(data=data), None)
    return data, truth, state, model.predict(Task(data=data), state)


@pytest.fixture
def solves(monkeypatch):
    calls, solve = [], svm.solve
    monkeypatch.setattr(svm, "solve", lambda *args: calls.append(1) or solve(*args))
    return calls


def test_the_pooled_form_finds_the_hot_month(fitted):
    _, truth, _, prediction = fitted
    outlooks = prediction.outlooks
    assert outlooks["call"].to_list() == (truth[:, -1] == 1).tolist()
    assert outlooks.select("season", "threshold", "votes", "basis").unique().rows() == [
        (2010, 100.0, 11, "cycle+weather")
    ]
    assert prediction.extras["skill"]["skill"].item() > 0.5
    chosen = prediction.extras["signature"].filter("chosen")
    assert chosen.height == 8 * 11
    last = pl.col("start") + pl.duration(days="length")
    assert chosen.filter(
        (pl.col("start") > date(2009, 8, 31)) | (last < date(2009, 8, 1))
    ).is_empty()


def test_the_record_is_what_was_said_then_and_past_votes_are_kept(fitted, solves):
    data, _, state, prediction = fitted
    model, then = SvmMarkov(jobs=1), Task(data=data.cut(date(2008, 12, 1)))
    earlier = model.fit(then, None)
    said = model.predict(then, earlier).outlooks
    recorded = state["hindcast"].filter(season=2009)
    assert said["probability"].to_numpy() == pytest.approx(recorded["probability"].to_numpy())
    solves.clear()
    later = model.fit(Task(data=data), earlier)
    assert 432 < len(solves) < 432 + 8 * 11
    assert model.predict(Task(data=data), later).outlooks.equals(prediction.outlooks)


def test_runs_within_a_season_train_no_machine(tmp_path, solves):
    data, _ = watch(8, 7)
    fits = FitCache(Store(tmp_path).fits("watch"))

    def run(month):
        task = make_task(data.cut(date(2006, month, 1)), 1)
        return run_model(SvmMarkov(), task, fits, strict=True).prediction.outlooks

    assert run(6).select("season", "basis", "reason").unique().rows() == [
        (2007, "cycle", "weather_pending")
    ]
    solves.clear()
    assert set(run(12)["votes"]) == {11}
    assert not solves


def test_the_papers_form_finds_it_too_and_spreads_its_work(solves, monkeypatch):
    # A short grid keeps this quick, and threads let the workers see it.
    grid = {"rbf": paper._SETTINGS["rbf"][2:4], "sigmoid": paper._SETTINGS["sigmoid"][1:2]}
    monkeypatch.setattr(paper, "_SETTINGS", grid)
    data, truth = watch(2, 12)
    task, model = Task(data=data), SvmMarkov(form="paper", area_seasons=4, jobs=2)
    with parallel_config("threading"):
        state = model.fit(task, None)
    outlooks = model.predict(task, state).outlooks
    assert state["unfinished"] is True
    assert outlooks["basis", "reason"].rows() == [
        ("weather", None),
        ("base_rate", "not_fitted_yet"),
    ]
    assert outlooks["votes_for"][0] == 11 * truth[0, -1]
    assert abs(outlooks["probability"][0] - truth[0, -1]) < 0.35
    alone = Task(data=replace(data, climate=data.climate.filter(area="0")))
    solves.clear()
    assert model.fit(alone, state)["unfinished"] is False
    assert not solves


@pytest.mark.parametrize(("votes_for", "call"), [(7, False), (10, True)])
def test_the_cycle_overturns_only_a_weaker_vote(votes_for, call):
    # Two epidemic years in a row have ended 10 times in 13.
    truth = [[1, 1, 0, 1, 1, 0, 1, 1, 0, 0, 1, 1]] * 3 + [[0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 1, 1]]
    truth += [[0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1]]
    data = Snapshot.of(yearly(truth), step="month", as_of=date(2012, 12, 1))
    history = History.of(data, SvmMarkov().options)
    shape = history.labels.shape
    vote_counts = VoteCounts(np.full(shape, votes_for), np.full(shape, 11), np.full(shape, 0.6))
    row = (
        classify_seasons(history, vote_counts, None)
        .filter(area="0", season=2013)
        .row(0, named=True)
    )
    assert (row["call"], row["overridden"]) == (call, not call)
    assert (row["basis"], row["probability"]) == (
        ("weather", 0.6) if call else ("cycle", pytest.approx(3 / 13))
    )


@pytest.mark.parametrize("form", ["pooled", "paper"])
def test_what_cannot_be_learnt_is_labelled(form):
    cases = yearly([[1] * 12, [0, 1] * 6, [0, 1] * 6])
    cases = cases.filter((pl.col("area") != "2") | (pl.col("period_start").dt.year() > 2010))
    weekly = cases.select("area", "period_start", temp_mean=25.0, precipitation=3.0)
    prediction = ask(
        Snapshot.of(cases, step="month", climate=weekly, as_of=date(2012, 12, 1)), form=form
    )
    assert prediction.outlooks["basis", "reason"].rows() == [
        ("base_rate", "one_class"),
        ("cycle" if form == "pooled" else "base_rate", "no_daily_weather"),
        ("base_rate", "too_few_years"),
    ]
    assert prediction.outlooks["probability"][0] == pytest.approx((12 + 2 * 20 / 28) / 14)
    assert len(prediction.notes) == 3


def test_without_population_or_a_whole_season_it_declines():
    with pytest.raises(Skip, match="population"):
        ask(Snapshot.of(yearly([[0, 1]]).drop("population"), step="month"))
    with pytest.raises(Skip, match="whole season"):
        ask(Snapshot.of(yearly([[1]]), step="month"))


def test_a_season_that_has_passed_the_line_is_said_to_have():
    outlooks = ask(Snapshot.of(yearly([[0, 1] * 4, [1, 0] * 4]), step="month")).outlooks
    assert outlooks["season", "basis"].rows() == [(2008, "observed"), (2008, "cycle")]
    assert outlooks["probability"][0] == 1 > outlooks["preseason_probability"][0]


def test_a_running_season_is_judged_by_its_own_counts():
    truth = np.random.default_rng(3).integers(0, 2, (20, 12))
    truth[:, :2] = 0, 1
    months = pl.DataFrame({"month": range(12)})
    cases = (
        yearly(truth)
        .join(months, how="cross")
        .select(
            "area",
            "population",
            period_start=pl.col("period_start").dt.offset_by(pl.format("{}mo", "month")),
            cases=pl.when(pl.col("month") < 6).then(pl.col("cases") // 6).otherwise(0),
        )
    )
    data = Snapshot.of(cases, step="month", country=Country(name="x", season_start_week=1))
    before, march = (ask(data.cut(day)).outlooks for day in (date(2011, 12, 1), date(2012, 3, 1)))
    assert set(march["basis"]) == {"season_so_far"}
    assert march["preseason_probability"].to_numpy() == pytest.approx(before["probability"])
    outcome = truth[march["area"].cast(int), -1]
    assert np.abs(march["probability"].to_numpy() - outcome).max() < 0.1
    assert np.abs(before["probability"].to_numpy() - outcome).mean() > 0.3


def test_labels_follow_the_line_the_gaps_and_the_running_season():
    months = pl.date_range(date(2001, 1, 1), date(2005, 7, 1), "1mo", eager=True)
    year, month = pl.col("period_start").dt.year(), pl.col("period_start").dt.month()
    march = year.replace_strict({2001: 51, 2002: 50, 2003: 10, 2004: 60, 2005: 20})
    cases = months.to_frame("period_start").with_columns(
        area=pl.lit("a"), population=1e5, cases=pl.when(month == 3).then(march).otherwise(0)
    )
    cases = cases.filter((year != 2003) | (month < 7))
    country = Country(name="x", season_start_week=1, epidemic_year_incidence=50)
    data = Snapshot.of(cases, step="month", country=country)
    seasons = np.arange(2001, 2006)
    np.testing.assert_array_equal(labels.from_counts(data, seasons), [[1, 0, np.nan, 1, 0]])
    assert np.isnan(labels.from_counts(data.cut(date(2005, 2, 1)), seasons)[0, -1])


def test_a_labels_file_is_cut_at_the_as_of_date(tmp_path):
    file = tmp_path / "labels.csv"
    rows = [f"0,{year},{year % 2}" for year in range(2001, 2020)]
    file.write_text("\n".join(["area,season,epidemic", *rows]))
    data = Snapshot.of(yearly([[0] * 12]).drop("population"), step="month", as_of=date(2010, 9, 1))
    history = History.of(data, SvmMarkov(labels=file).options)
    np.testing.assert_array_equal(history.labels, [[1, 0, 1, 0, 1, 0, 1, 0, 1, np.nan, np.nan]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("area,year\n0,2001", "cannot read"),
        ("area,season,epidemic\n0,2001,1\n0,2002,maybe", "line 3: epidemic is neither"),
        ("area,season,epidemic\n0,soon,1", "not a year"),
        ("area,season,epidemic\n0,2001,1\n0,2001,0", "twice"),
        ("area,season,epidemic\nother,2001,1", "no area"),
    ],
)
def test_a_bad_labels_file_is_explained(tmp_path, text, cause):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        ask(Snapshot.of(yearly([[0, 1]]), step="month"), labels=tmp_path / "labels.csv")


def test_enso_counts_only_when_asked_for():
    warm = np.random.default_rng(7).integers(0, 2, 31)
    months = pl.date_range(date(2000, 1, 1), date(2030, 12, 1), "1mo", eager=True)
    enso = pl.DataFrame({"period_start": months, "nino34": warm.repeat(12) * 4.0 - 2})
    data = Snapshot.of(yearly([warm] * 5), step="month", enso=enso, as_of=months[-1])
    skills = [ask(data, enso=use).extras["skill"]["skill"].item() for use in (False, True)]
    assert skills[0] < 0.2 < 0.5 < skills[1]


def test_heat_maps_stay_in_their_folder_whatever_the_names(fitted, tmp_path):
    names = {"0": "../x", "1": "x", "2": "$\\frac{\n<script>"}
    cells = fitted[3].extras["signature"].filter(pl.col("area").is_in(list(names)))
    paths = write_signatures(cells.with_columns(pl.col("area").replace(names)), tmp_path)
    assert sorted(paths) == sorted(tmp_path.iterdir())
    assert len(paths) == 3
    assert len(Image.open(io.BytesIO(paths[0].read_bytes())).getcolors(10**6)) > 50
