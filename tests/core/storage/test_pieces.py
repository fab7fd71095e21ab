"""Weeks share the pieces of their tables, and each gets its own table back to the last bit."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from arbowatch import Store, StoreError

DAYS = pl.date_range(date(2019, 3, 1), date(2024, 2, 17), eager=True).alias("date")


def weather(areas=3):
    ids = pl.DataFrame({"area": [f"an area with a long code {n}" for n in range(areas)]})
    keys = ids.join(DAYS.to_frame(), how="cross", maintain_order="left_right")
    values = np.random.default_rng(0).normal(size=keys.height)
    return keys.with_columns(rain=pl.Series(values).set(pl.Series(values > 2), None))


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path)


def write(store, week, table):
    store.weeks("watch").write(week, {"table": table}, shared=["table"])


def read(store, week):
    return store.weeks("watch").read(week)["table"]


def held(store):
    return sum(path.stat().st_size for path in store.pieces("watch").files())


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table,
        lambda table: table.sample(fraction=1, shuffle=True, seed=0),
        lambda table: table.filter(pl.col("rain") > 0).reverse(),
        lambda table: table.with_columns(season=pl.col("date").dt.year()),
        lambda table: table.with_columns(season=pl.int_range(pl.len())),
        lambda table: table.with_columns(pl.when(pl.col("rain") > 0).then("date")),
        lambda table: table.drop("date"),
        lambda table: table.select("area"),
        lambda table: table.with_columns(
            pl.col("area").cast(pl.Categorical),
            level=pl.lit("red", pl.Enum(["green", "red"])),
            shape=pl.col("area").cast(pl.Binary),
            both=pl.concat_list("rain", "rain"),
            odd=pl.col("rain") / 0 * pl.col("rain").round(),
            nothing=None,
            **{"^a.*$": pl.col("rain").cast(pl.Float32), "*": 1},
        ),
        lambda table: weather(600),
    ],
)
def test_any_table_comes_back_with_its_types_and_its_order(store, change):
    table = change(weather())
    write(store, "first", table)
    assert held(store)
    assert_frame_equal(read(store, "first"), table, check_exact=True)


def test_a_week_adds_only_what_is_new_or_revised(store):
    later = weather()
    first = later.filter(pl.col("date") <= date(2024, 2, 10))
    revised = later.with_columns(later["rain"].clone().scatter(400, 99.0))
    sizes = []
    for week, table in enumerate((first, later, revised)):
        write(store, str(week), table)
        sizes.append(held(store))
    assert sizes[1] - sizes[0] < sizes[0] / 10
    assert sizes[2] - sizes[1] < sizes[0] / 4
    for week, table in enumerate((first, later, revised)):
        assert_frame_equal(read(store, str(week)), table, check_exact=True)


def test_equal_numbers_of_another_type_or_sign_are_another_piece(store):
    zeros = weather().with_columns(rain=pl.lit(0.0))
    tables = [zeros, zeros.cast({"rain": pl.Int64}), zeros.with_columns(-pl.col("rain"))]
    for week, table in enumerate(tables):
        write(store, str(week), table)
    assert [str(read(store, week)["rain"][0]) for week in "012"] == ["0.0", "0", "-0.0"]


@pytest.mark.parametrize("fault", ["missing", "damaged"])
def test_a_lost_piece_is_named_and_one_rerun_mends_every_week(store, fault):
    for week in "12":
        write(store, week, weather())
    for piece in list(store.pieces("watch").files()):
        piece.unlink() if fault == "missing" else piece.write_bytes(piece.read_bytes()[:-1])
        for use in (store.weeks("watch").read, store.weeks("watch").verify):
            with pytest.raises(StoreError, match=f"{piece.name}.*{fault}.*Restore"):
                use("1")
        write(store, "2", weather())
        assert read(store, "1").equals(weather())


def test_the_first_write_marks_an_older_store_and_reading_does_not(tmp_path):
    marker = tmp_path / "format.json"
    marker.write_text('{"format": 1}')
    store = Store(tmp_path)
    assert (store.bundles(), marker.read_text()) == ([], '{"format": 1}')
    write(store, "1", weather())
    assert marker.read_text() == '{"format": 2}\n'
