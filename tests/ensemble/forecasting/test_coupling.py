import numpy as np
import pytest
from scipy import stats

from surgecast.ensemble.forecasting.blend import Blend
from surgecast.ensemble.forecasting.coupling import Coupling


def test_coupling_correlates_two_forecasts_and_leaves_each_as_it_was():
    rng, seeds = np.random.default_rng(0), range(4000)
    moved = []
    for _ in range(2):
        runs = rng.lognormal(6, 0.4, (len(seeds), 4))
        blend = Blend("census", runs, np.ones(4), [])
        moved.append(blend.at(Coupling(0).coupled(blend.scores(runs), "TX", seeds)))
        assert stats.ks_2samp(moved[-1][:, 3], np.log1p(runs[:, 3])).statistic < 0.03
    assert stats.pearsonr(moved[0][:, 3], moved[1][:, 3]).statistic == pytest.approx(0.4, abs=0.04)


def test_a_seeds_common_errors_do_not_depend_on_its_block():
    whole = Coupling(3).common_errors("TX", range(300))
    np.testing.assert_array_equal(Coupling(3).common_errors("TX", range(100, 300)), whole[100:])
    assert not np.array_equal(Coupling(3).common_errors("OK", range(300)), whole)
