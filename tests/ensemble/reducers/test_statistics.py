import numpy as np
import pytest

from surgecast.ensemble.reducers.statistics import quantiles


@pytest.mark.parametrize("shape", [(1,), (2, 3), (250, 7), (1000, 3, 2), (5, 0)])
@pytest.mark.parametrize("dtype", [np.int32, np.float64])
def test_quantiles_are_numpys(shape, dtype):
    values, levels = (
        np.random.default_rng(0).gamma(2, 50, shape).astype(dtype),
        np.array([0.5, 0, 0.1, 0.975, 1]),
    )
    before = values.copy()
    np.testing.assert_array_equal(quantiles(values, levels), np.quantile(values, levels, axis=0))
    np.testing.assert_array_equal(values, before)


def test_a_day_with_a_missing_value_has_no_quantiles():
    found = quantiles(np.array([[1.0, 1], [np.nan, 2], [3, 3]]), np.array([0, 0.5]))
    np.testing.assert_array_equal(found, [[np.nan, 1], [np.nan, 2]])
