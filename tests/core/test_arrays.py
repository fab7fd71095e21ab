import numpy as np
import pytest
from scipy.signal import lfilter

from arbowatch.arrays import exponential_sums


@pytest.mark.parametrize("shape", [(1,), (32,), (33,), (3, 750)])
@pytest.mark.parametrize("decay", [0.1, 0.99])
def test_exponential_sums_are_scipys(shape, decay):
    values = np.random.default_rng(0).exponential(100, shape)
    np.testing.assert_allclose(exponential_sums(values, decay), lfilter([1], [1, -decay], values))
