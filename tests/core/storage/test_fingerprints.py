from datetime import date

import polars as pl
import pytest

from arbowatch.storage.fingerprints import fingerprint

TABLE = pl.DataFrame(
    {"area": ["a", "a", "b"], "day": [date(2024, 1, 7)] * 3, "cases": [0, 2, None], "rt": 0.0}
)


def test_equal_tables_have_one_fingerprint_however_they_lie_in_memory():
    pieces = pl.concat([TABLE[:1], TABLE[1:]], rechunk=False).with_columns(rt=-0.0)
    assert fingerprint({"t": pieces, "n": 1}) == fingerprint({"n": 1, "t": TABLE})


@pytest.mark.parametrize(
    "change",
    [
        pl.Series("area", ["a", "b", "b"]),
        pl.Series("cases", [0, 2, 0]),
        pl.Series("cases", [None, 2, 0]),
        pl.Series("day", [date(2024, 1, 14)] * 3),
        pl.Series("rt", [0, 0, 1e-9], pl.Float64),
    ],
)
def test_any_change_gives_another(change):
    assert fingerprint({"t": TABLE.with_columns(change)}) != fingerprint({"t": TABLE})
