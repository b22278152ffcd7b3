"""The sampler's exact distribution, found by bisecting on its 32 random bits, against SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from surgecast.ensemble.kernel.binomial import binomial, binomial_fixed, search_terms
from surgecast.ensemble.kernel.opcodes import RANDOM_ROW, STATE_ROW
from surgecast.ensemble.kernel.simd import WIDTH, first_lane, floats, store

N, P = STATE_ROW, STATE_ROW + 1


@numba.njit
def _sample(n, p, signed, fixed, bits, memory, out):
    log_q, odds = search_terms(floats(abs(signed)))
    chance = signed, first_lane(log_q), first_lane(odds)
    for tile in range(len(bits)):
        for lane in range(WIDTH):
            memory[N, lane], memory[P, lane], memory[RANDOM_ROW, lane] = n[tile, lane], p, bits[tile, lane]
        count = binomial_fixed(memory, N, chance, RANDOM_ROW) if fixed else binomial(memory, N, P, RANDOM_ROW)
        store(out, tile, count)


def sample(n, p, bits, fixed):
    size = -(-len(bits) // WIDTH) * WIDTH
    words = np.resize(bits.astype(np.uint32).view(np.int32), size).reshape(-1, WIDTH)
    counts = np.resize(np.asarray(n, np.int32), size).reshape(-1, WIDTH)
    out, signed = np.empty_like(words), np.float32(-(1 - p) if p > 0.5 else p)
    _sample(
        counts, np.float32(p).view(np.int32), signed, fixed, words, np.zeros((P + 1, WIDTH), np.int32), out
    )
    return out.ravel()[: len(bits)]


def distribution(n, p, ks, fixed):
    low, high = np.zeros(len(ks), np.int64), np.full(len(ks), 2**32)
    for _ in range(33):
        middle = np.minimum((low + high) // 2, 2**32 - 1)
        below = sample(n, p, middle, fixed) <= ks
        low, high = np.where(below, middle + 1, low), np.where(below, high, middle)
    return low / 2**32


SIZES = [1, 2, 5, 11, 12, 13, 20, 50, 200, 601, 10_000, 1_000_003, 2**24 + 1, 350_000_001]
CHANCES = [1e-5, 1e-3, 0.01, 0.1, 0.25, 0.3, 0.46, 0.5, 0.57, 0.9, 0.999]
MEANS = [1e-3, 0.3, 2, 5.99, 6.01, 6.5, 10, 40]


@pytest.mark.parametrize("fixed", [True, False])
@pytest.mark.parametrize("n", SIZES)
def test_distribution_and_mean_match_scipy(n, fixed):
    small = [mean / n for mean in MEANS if mean < n]
    for p in [*CHANCES, *small, *(1 - p for p in small)]:
        # A p that differs between seeds reaches the sampler in single precision.
        exact = stats.binom(n, p if fixed else float(np.float32(p)))
        low, high = max(exact.mean() - 7 * exact.std() - 12, 0), min(exact.mean() + 7 * exact.std() + 12, n)
        ks = np.unique(np.linspace(low, high, 512).round()).astype(np.int64)
        cdf = distribution(n, p, ks, fixed)
        assert np.abs(cdf - exact.cdf(ks)).max() < 1e-3, p
        bias = np.sum((exact.cdf(ks) - cdf)[:-1] * np.diff(ks))
        assert abs(bias) < 1e-3 * exact.mean(), p


@pytest.mark.parametrize("fixed", [True, False])
@pytest.mark.parametrize("p", [0.0, 1e-9, 0.003, 0.5, 0.97, 1.0])
def test_extreme_bits_stay_in_range(p, fixed):
    bits = np.array([0, 1, 2**31 - 1, 2**31, 2**32 - 2, 2**32 - 1])
    for n in [0, *SIZES, 2_000_000_000]:
        counts, exact = sample(n, p, bits, fixed), stats.binom(n, p)
        assert counts.min() >= 0 and counts.max() <= n
        assert np.abs(counts - exact.mean()).max() <= 7 * exact.std() + 15


@pytest.mark.parametrize("fixed", [True, False])
def test_a_lane_does_not_depend_on_its_neighbours(fixed):
    rng = np.random.default_rng(1)
    n, bits = np.exp(rng.uniform(-1, 9, 256)).astype(int), rng.integers(0, 2**32, 256)
    alone = [sample(size, 0.07, np.array([word]), fixed)[0] for size, word in zip(n, bits, strict=True)]
    assert sample(n, 0.07, bits, fixed).tolist() == alone
