from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from arbowatch import Calendar, Country, Snapshot
from arbowatch.configuration.profiles import load_profile
from arbowatch.country import GENERIC
from arbowatch.pipeline import compute_week, load_week
from arbowatch.storage.store import Store

FIRST, LAST = date(2014, 1, 5), date(2021, 12, 26)


def counts(shape, step="week", seed=0):
    """Three areas whose log cases are `shape` of the time in years, with a drifting level."""
    rng, periods = np.random.default_rng(seed), Calendar(step).range(FIRST, LAST)
    middle = 3 if step == "week" else 14
    years = np.array([(day - date(2014, 1, 1)).days + middle for day in periods]) / 365.25
    drift = lfilter([1], [1, -0.95], rng.normal(0, 0.1, (3, len(periods))))
    return pl.DataFrame(
        {
            "area": np.repeat(["a", "b", "c"], len(periods)),
            "period_start": periods * 3,
            "cases": rng.poisson(np.exp(3 + shape(years) + drift)).ravel(),
        }
    )


def november(years):
    return 1.5 * np.cos(2 * np.pi * (years - 10.5 / 12))


def monsoons(years):
    """Peaks in June and December, with the deeper trough in March."""
    angle = 2 * np.pi * (years - 2.5 / 12)
    return -1.2 * np.cos(2 * angle) - 0.4 * np.cos(angle)


@pytest.mark.parametrize("step", ["week", "month"])
def test_a_november_peak_has_its_season_start_in_may(step):
    data = Snapshot.of(counts(november, step), step=step)
    assert data.seasonality.pattern == "one_season"
    assert data.calendar.season_start(2021).strftime("%Y-%m") in ("2020-04", "2020-05")
    assert data.calendar == data.country.calendar(step) == Calendar(step, season_start_week=18)
    (note,) = data.notes
    assert "start in week 18" in str(note)


def test_two_monsoons_are_two_seasons():
    data = Snapshot.of(counts(monsoons))
    assert (data.seasonality.start_week, data.seasonality.second_start_week) == (9, 36)
    assert "two seasons a year, which start in weeks 9 and 36" in str(data.notes[0])


@pytest.mark.parametrize("shape", [np.zeros_like, lambda years: 0.5 * years, lambda years: -99])
def test_drift_growth_and_zeros_are_no_season(shape):
    data = Snapshot.of(counts(shape))
    assert (data.seasonality.pattern, data.calendar.season_start_week) == ("no_season", 1)
    assert "no regular season" in str(data.notes[0])


def test_under_two_years_teach_nothing():
    data = Snapshot.of(counts(november), as_of=date(2015, 9, 1))
    assert (data.seasonality.pattern, data.calendar, data.notes) == ("unknown", Calendar(), ())


def test_a_stated_week_1_is_kept(tmp_path):
    (tmp_path / "stated.toml").write_text("season_start_week = 1")
    (tmp_path / "silent.toml").write_text('language = "es"')
    for country, week in [
        (Country(name="stated", season_start_week=1), 1),
        (replace(GENERIC, season_start_week=1), 1),
        (load_profile(tmp_path / "stated.toml"), 1),
        (load_profile(tmp_path / "silent.toml"), 18),
        (replace(GENERIC, name="renamed"), 18),
    ]:
        assert country.season_start_week == 1
        data = Snapshot.of(counts(november), country=country)
        assert (data.calendar.season_start_week, len(data.notes)) == (week, week != 1)


def test_the_start_holds_from_week_to_week_although_the_trough_is_flat():
    data = Snapshot.of(counts(lambda years: 2 * np.maximum(november(years), 0)))
    assert len({data.cut(day).calendar for day in data.periods[120::5]}) == 1


def test_a_season_that_moves_is_followed_but_never_foreseen():
    moving = counts(lambda years: np.where(years < 3, november(years), 2 * november(years - 0.33)))
    data = Snapshot.of(moving)
    assert data.calendar.season_start_week in (31, 36)
    then = Snapshot.of(moving.filter(pl.col("period_start") <= date(2016, 12, 25)))
    assert then.calendar.season_start_week in (14, 18, 23)
    cut = data.cut(then.as_of)
    assert (cut.calendar, cut.country, cut.notes) == (then.calendar, then.country, then.notes)


def test_a_stored_week_keeps_what_was_learnt(tmp_path):
    data, store = Snapshot.of(counts(monsoons)), Store(tmp_path)
    week = compute_week(data, ["flat"], store=store)
    kept = load_week(store, week.watch, week.label).data
    assert (kept.calendar, kept.seasonality) == (data.calendar, data.seasonality)
    assert kept.notes == data.notes
    assert kept.cut(date(2015, 1, 1)).calendar == Calendar()


@pytest.mark.parametrize(
    ("file", "step", "weeks"),
    [
        ("peru/departments_weekly.csv.gz", "week", (31, 36)),
        ("panels/thailand_provinces_monthly.csv.gz", "month", (1, 5)),
        ("panels/colombia_departments_weekly.csv.gz", "week", ()),
    ],
)
def test_real_countries(reference, file, step, weeks):
    cases = pl.read_csv(
        reference / file, try_parse_dates=True, columns=["area", "period_start", "cases"]
    )
    found = Snapshot.of(cases, step=step).seasonality
    assert found.pattern == ("one_season" if weeks else "no_season")
    assert found.start_week in (weeks or (1,))
