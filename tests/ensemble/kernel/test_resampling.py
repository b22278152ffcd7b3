"""The kernel's resampling against systematic resampling in NumPy."""

import numpy as np
import pytest
from scipy import special

from surgecast.ensemble.kernel.opcodes import STATE_ROW
from surgecast.ensemble.kernel.resampling import resample
from surgecast.ensemble.kernel.simd import WIDTH


@pytest.mark.parametrize("variables", [1, 8, 19])
@pytest.mark.parametrize("spread", [0, 1, 1000])
def test_each_particle_has_its_systematic_share_of_offspring(variables, spread):
    rng, size, state = np.random.default_rng(variables), 3 * WIDTH, slice(STATE_ROW, STATE_ROW + variables)
    before = (spread * rng.standard_normal((STATE_ROW + variables + 2, size))).astype(np.float32)
    memory = before.reshape(-1, 3, WIDTH).swapaxes(0, 1).copy().view(np.int32)
    parents, space = np.empty(size, np.int32), (np.empty(size, np.float32), np.empty(2 * size, np.int32))
    mean, _ = resample(memory, variables, STATE_ROW, 0.3, *space, parents)

    log_weights = before[STATE_ROW].astype(float)
    reach = np.floor(special.softmax(log_weights).cumsum() * size + 0.3)
    np.testing.assert_array_equal(np.bincount(parents, minlength=size), np.diff(reach, prepend=0))
    assert mean == pytest.approx(special.logsumexp(log_weights) - np.log(size), abs=1e-5)
    expected = before.copy()
    expected[state] = before[state, parents]
    np.testing.assert_array_equal(memory.view(np.float32).swapaxes(0, 1).reshape(-1, size), expected)
