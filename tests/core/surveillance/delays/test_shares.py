import numpy as np
import polars as pl
import pytest

from arbowatch import Snapshot
from arbowatch.surveillance.reporting_health import assess_counts
from late_reports import SHARES, downloads, epidemic, frozen

ROWS = downloads(epidemic(growth=0.1))
AGE = pl.col("reported_as_of").rank("dense", descending=True)


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        ROWS.filter(AGE % 3 == 1),
        ROWS.filter(AGE <= 2),
        frozen(ROWS, 56, 58),
        frozen(ROWS, 50, 59),
        frozen(ROWS, 54, 56).filter(AGE <= 4),
        frozen(ROWS, 20, 55),
    ],
    ids=[
        "all",
        "every third",
        "two",
        "after a stall",
        "in a stall",
        "begun in a stall",
        "after months",
    ],
)
def test_the_true_shares_are_recovered(rows):
    shares = assess_counts(Snapshot.of(rows)).shares
    assert shares.pooled[: len(SHARES)] == pytest.approx(SHARES, abs=0.025)
    assert np.allclose(shares.pooled[len(SHARES) :], 1, atol=0.01)
