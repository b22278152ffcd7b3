"""Binomial draws that each invert one uniform.

A larger uniform never gives a smaller count, so scenarios that share their random numbers stay close.
"""

import numpy as np

from surgecast.ensemble.kernel.elementary import exp_parts, log_complement, normal_parts
from surgecast.ensemble.kernel.jit import inlined
from surgecast.ensemble.kernel.opcodes import SAMPLER_ROW
from surgecast.ensemble.kernel.simd import (
    Floats,
    Ints,
    any_negative,
    as_floats,
    as_ints,
    first_lane,
    floats,
    floor,
    fma,
    forget,
    ints,
    item,
    load,
    sqrt,
    store,
    to_floats,
    truncated,
    unsigned_to_floats,
    where,
)

# From this mean on, the expansion's distribution function is within 6e-4 of the binomial's.
_EXPANSION_FROM = 6.0
_CHANCE, _LARGE = SAMPLER_ROW, SAMPLER_ROW + 1
_SEARCH_LIMIT, _TERMS_A_ROUND = 32, 4
_RECIPROCALS = (1 / np.arange(1, _SEARCH_LIMIT + 1)).astype(np.float32)

# p or, above one half, p - 1; then the `search_terms` of its size.
Chance = tuple[float, float, float]


@inlined
def search_terms(p: Floats) -> tuple[Floats, Floats]:
    """What a search needs of a p up to one half: log(1 - p), and minus the odds."""
    return log_complement(p), p / (p - 1.0)


@inlined
def _once(fixed: bool, x: Floats) -> Floats:
    """A function of p. `fixed` is a constant where this is inlined, and says that all lanes are equal."""
    return floats(first_lane(x)) if fixed else x


@inlined
def _expansion(size: Floats, p: Floats, w: Floats, factor: Floats, fixed: bool) -> Ints:
    """The second-order normal expansion of the quantile (Giles and Beentjes, 2024)."""
    pq = _once(fixed, p * (1.0 - p))
    variance = size * pq
    z2 = w * factor * factor
    second = fma(z2, _once(fixed, fma(pq, -2 / 72, -1 / 72)), _once(fixed, fma(pq, 14 / 72, -2 / 72)))
    spread = sqrt(w * variance) * factor
    # A float cannot hold every count above 2**24, so the mean's whole part is added as an integer.
    whole = truncated(size * p)
    rest = fma(size, p, _once(fixed, fma(p, 1 / 3, 1 / 3)) - to_floats(whole))
    rest = fma(z2, _once(fixed, fma(p, -1 / 3, 1 / 6)), rest)
    return max(whole + truncated(floor(fma(spread, second / variance + 1.0, rest))), 0)


@inlined
def _where_negative(sign: Ints, x: Floats) -> Floats:
    """`x` in the lanes where `sign` is negative, and 0 in the others."""
    return as_floats(as_ints(x) & (sign >> 31))


@inlined
def _search(size: Floats, log_q: Floats, odds: Floats, above: Floats, wanted: Ints) -> Ints:
    """Inversion by sequential search, in the lanes where `wanted` is negative.

    The draw is the number of k for which P(X > k) exceeds `above`, which is one minus the uniform.
    """
    scale, excess = exp_parts(_where_negative(wanted, size * log_q))
    mass, survival = fma(scale, excess, scale), fma(scale, 0.0 - excess, 1.0 - scale)
    # The floor keeps rounding error in the running sum from carrying a search far into the tail.
    gap = max(above, survival * 4e-6) - survival
    slope = fma(size, 0.0 - odds, 0.0 - odds)
    count = ints(0)
    for k in range(0, _SEARCH_LIMIT, _TERMS_A_ROUND):
        # A finished lane's mass is cleared now and then, before it can become a slow denormal number.
        mass = _where_negative(as_ints(gap), mass)
        for j in range(_TERMS_A_ROUND):
            count = count - (as_ints(gap) >> 31)
            mass = mass * fma(slope, item(_RECIPROCALS, k + j), odds)
            gap = gap + mass
        if not any_negative(as_ints(gap)):
            break
    return count


@inlined
def _chance(memory: np.ndarray, fixed: bool, p: float) -> Floats:
    return floats(p) if fixed else as_floats(load(memory, _CHANCE))


@inlined
def _up_to_half(memory: np.ndarray, n: int, bits: int, fixed: bool, shared: Chance) -> Ints:
    """A binomial draw with p <= 1/2: by `_search` where the mean is small, and elsewhere by `_expansion`.

    Each stage reads its inputs from rows `n` and `bits` afresh, to keep few values in registers.
    """
    p = abs(shared[0])
    small = as_ints(to_floats(load(memory, n)) * _chance(memory, fixed, p) - _EXPANSION_FROM)
    some_large, some_small = any_negative(small ^ -1), any_negative(small)
    count = ints(0)
    if some_large:
        w, factor = normal_parts(load(memory, bits))
        forget()
        count = _expansion(to_floats(load(memory, n)), _chance(memory, fixed, p), w, factor, fixed)
    if some_small:
        store(memory, _LARGE, count)
        size, chance = to_floats(load(memory, n)), _chance(memory, fixed, p)
        above = fma(unsigned_to_floats(load(memory, bits) ^ -1), 2.0**-32, 2.0**-33)
        # P(X > 0) is at most the mean, which settles most draws from a nearly empty compartment.
        wanted = as_ints(size * chance - _EXPANSION_FROM) & as_ints(above - size * chance)
        count = ints(0)
        if any_negative(wanted):
            log_q, odds = (floats(shared[1]), floats(shared[2])) if fixed else search_terms(chance)
            count = _search(size, log_q, odds, above, wanted)
        if some_large:
            forget()
            mean = to_floats(load(memory, n)) * _chance(memory, fixed, p)
            count = where(mean < _EXPANSION_FROM, count, load(memory, _LARGE))
    forget()
    return min(count, load(memory, n))


@inlined
def binomial_fixed(memory: np.ndarray, n: int, chance: Chance, bits: int) -> Ints:
    """A draw with the counts in row `n`, and one chance for all lanes. It uses up row `bits`."""
    reflected = np.float32(chance[0]).view(np.int32) < 0
    if reflected:
        store(memory, bits, load(memory, bits) ^ -1)
    count = _up_to_half(memory, n, bits, True, chance)
    return load(memory, n) - count if reflected else count


@inlined
def binomial(memory: np.ndarray, n: int, p: int, bits: int) -> Ints:
    """A draw with the counts and chances in rows `n` and `p`. It uses up row `bits`."""
    chance = max(as_floats(load(memory, p)), 0.0)
    reflected = any_negative(as_ints(0.5 - chance))
    if reflected:
        store(memory, bits, where(chance > 0.5, load(memory, bits) ^ -1, load(memory, bits)))
        chance = max(min(chance, 1.0 - chance), 0.0)
    store(memory, _CHANCE, chance)
    count = _up_to_half(memory, n, bits, False, (0.0, 0.0, 0.0))
    return where(as_floats(load(memory, p)) > 0.5, load(memory, n) - count, count) if reflected else count
