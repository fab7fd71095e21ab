from datetime import date

import numpy as np
import polars as pl
import pytest

from arbowatch import Snapshot
from arbowatch.surveillance.reporting_health import assess, mask_untrusted, untrusted
from late_reports import downloads, epidemic, frozen, series


def newest(data):
    """The watch's state in the as-of period, and the set of its areas' states."""
    health = assess(data)
    now = health.areas.filter(period_start=data.as_of)
    assert now["area"].to_list() == data.area_ids
    return health.watch["reporting"][-1], set(now["reporting"])


def masked(counts, **others):
    data = series(counts, **others)
    return untrusted(data, assess(data).areas)


@pytest.mark.parametrize("step", ["week", "month"])
@pytest.mark.parametrize(
    ("last", "state"),
    [(54, "normal"), (55, "stalled"), (56, "stalled"), (57, "catching_up"), (58, "normal")],
)
def test_a_frozen_feed_stalls_catches_up_and_leaves_no_trace(step, last, state):
    rows = frozen(downloads(epidemic(size=30), step=step), 55, 56)
    days = rows["reported_as_of"].unique().sort()
    data = Snapshot.of(rows, step=step, as_of=days[last])
    assert newest(data) == (state, {state})
    health = assess(data)
    if state == "stalled":
        assert set(health.areas["behind_since"]) == set(health.watch["behind_since"]) == {days[55]}
    if state == "normal":
        assert not untrusted(data, health.areas).any()


def test_a_download_with_a_fifth_of_its_reports_is_slow():
    rows = downloads(epidemic())
    stopped = frozen(rows, 59, 59)
    rows = rows.with_columns(cases=(0.2 * rows["cases"] + 0.8 * stopped["cases"]).round())
    assert newest(Snapshot.of(rows)) == ("slow", {"slow"})


def test_a_capital_that_stalls_does_not_take_the_villages_with_it():
    truth = epidemic(size=3)
    truth[0] = epidemic(1, size=2000)
    data = Snapshot.of(frozen(downloads(truth), 58, 59, ["000"]))
    assert assess(data).areas.drop_nulls()["area"].unique().to_list() == ["000"]


def test_a_region_stalls_as_one_although_no_village_would_show_it():
    truth = epidemic(60, size=1.5)
    names = [f"{area:03}" for area in range(60)]
    areas = pl.DataFrame({"area": names, "region": ["north"] * 30 + ["south"] * 30})
    data = Snapshot.of(frozen(downloads(truth), 58, 59, names[:30]), areas=areas)
    stalled = assess(data).areas.filter(period_start=data.as_of, reporting="stalled")
    assert stalled["area"].to_list() == names[:30]


@pytest.mark.parametrize("growth", [-0.3, 0.0, 0.3])
@pytest.mark.parametrize("size", [0.3, 5, 500])
def test_normal_downloads_are_normal_whatever_the_epidemic_does(growth, size):
    data = Snapshot.of(downloads(epidemic(30, 40, size, growth)))
    assert not untrusted(data, assess(data).areas).any()


@pytest.mark.parametrize("weeks", [1, 2, 5])
def test_a_city_that_drops_to_zero_has_stalled_from_its_first_zero(weeks):
    counts = [*np.geomspace(300, 7950, 30).round(), *[0, 0, 0, 0, 1][:weeks]]
    assert masked(counts)[0].tolist() == [False] * 30 + [True] * weeks


def test_two_years_of_zeros_in_the_past_are_silent_and_the_backlog_is_no_epidemic():
    counts = epidemic(20, 260, size=4)
    true_total = counts[:, 100:191].sum(axis=1)
    counts[:, 100:191] = 0
    counts[3, [120, 150, 170]] = 1
    counts[:, 191] += true_total
    data = series(counts)
    health = assess(data)
    expected = ["stalled"] * 8 + ["silent"] * 83 + ["catching_up", "normal"]
    assert health.watch["reporting"].to_list() == expected
    hidden = np.isnan(mask_untrusted(data, health.areas).matrix())
    assert hidden[:, 100:192].all()
    # A village's own zero just before the stall cannot be told from it.
    assert not hidden[:, :98].any() and not hidden[:, 192:].any()


@pytest.mark.parametrize(
    "counts",
    [
        [0] * 80,
        [0] * 40 + [1, 3, 10, 10] + [0] * 40,
        [0] * 40 + [5, 40, 300, 900, 700, 350, 160, 70, 30, 12, 4, 1] + [0] * 40,
        [0, 0, 45, 0, 0, 0, 60, 0, 0, 38, 0, 0, 0, 0, 70] * 5 + [0] * 4,
    ],
    ids=[
        "no cases",
        "a short outbreak",
        "an epidemic that ends",
        "an office that reports in batches",
    ],
)
def test_true_zeros_are_believed(counts):
    assert not masked(counts).any()


def test_the_end_of_a_season_in_monthly_counts_is_believed():
    assert not masked([2, 10, 107, 425, 938, 1191, 808, 95, 4, 1, 0, 0] * 4, step="month").any()


def test_a_town_without_endemic_cases_is_not_silent_for_ever():
    hidden = masked([0] * 100 + [20, 60, 150, 200, 220] + [0] * 60)[0]
    assert hidden[105:110].all()
    assert not hidden[125:].any()


def test_an_area_whose_counts_end_is_silent_but_a_gap_is_only_missing():
    counts = epidemic(3).astype(float)
    counts[0, -3:] = counts[1, 20:25] = np.nan
    data = series(counts)
    behind = assess(data).areas.drop_nulls()
    assert behind.select("area", "reporting", "behind_since").unique().rows() == [
        ("000", "silent", data.periods[-3])
    ]


def test_the_stalls_of_real_downloads_are_found(reference):
    rows = pl.read_parquet(reference / "delays" / "brazil_municipal_vintages.parquet")
    data = Snapshot.of(rows.filter(pl.col("area").str.starts_with("50")))
    days = [date(2025, 1, 5), date(2025, 1, 12), date(2025, 1, 26), date(2025, 2, 2)]
    states = [newest(data.cut(day))[0] for day in days]
    assert states == ["normal", "slow", "stalled", "catching_up"]
