import numpy as np
import pytest

from arbowatch.surveillance.trend import direction


@pytest.mark.parametrize(
    ("before", "now", "unreported", "expected"),
    [
        (100, 140, 0, "rising"),
        (10_000, 11_000, 0, "stable"),
        (3, 8, 0, "stable"),
        (140, 100, 0, "falling"),
        (140, 100, 30, "stable"),
        (np.nan, 100, 0, "unknown"),
    ],
)
def test_a_change_must_be_large_and_beyond_counting_noise(before, now, unreported, expected):
    assert direction(before, now, unreported) == expected
