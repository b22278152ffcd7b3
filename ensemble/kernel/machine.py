"""The tau-leap kernel: runs a tape on one tile of `WIDTH` seeds at a time, which stays in cache."""

import numpy as np

from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.kernel.binomial import binomial, binomial_fixed, search_terms
from surgecast.ensemble.kernel.elementary import exp, log, normal
from surgecast.ensemble.kernel.jit import entry_point, inlined
from surgecast.ensemble.kernel.simd import (
    WIDTH,
    Floats,
    Ints,
    any_negative,
    as_floats,
    floats,
    floor,
    fma,
    ints,
    item,
    load,
    sqrt,
    store,
    to_floats,
    truncated,
    where,
)
from surgecast.ensemble.kernel.threefry import threefry


@inlined
def _sum(tape: np.ndarray, at: int, memory: np.ndarray) -> tuple[Ints, int]:
    added, subtracted = item(tape, at + 2), item(tape, at + 3)
    middle = at + 4 + added
    end = middle + subtracted
    # Most sums are a compartment with one flow in and one or two out, which need no loop.
    if added == 2 and 1 <= subtracted <= 2:
        total = load(memory, item(tape, at + 4)) + load(memory, item(tape, at + 5))
        total = total - load(memory, item(tape, at + 6))
        return (total if subtracted == 1 else total - load(memory, item(tape, at + 7))), end
    total = ints(0)
    for i in range(at + 4, middle):
        total = total + load(memory, item(tape, i))
    for i in range(middle, end):
        total = total - load(memory, item(tape, i))
    return total, end


@inlined
def _dot(tape: np.ndarray, at: int, memory: np.ndarray, line: np.ndarray) -> tuple[Floats, int]:
    middle = at + 5 + 2 * item(tape, at + 3)
    end = middle + 2 * item(tape, at + 4)
    total = floats(item(line, item(tape, at + 2)))
    at += 5
    while at < middle:
        total = fma(to_floats(load(memory, item(tape, at))), item(line, item(tape, at + 1)), total)
        at += 2
    while at < end:
        total = fma(as_floats(load(memory, item(tape, at))), item(line, item(tape, at + 1)), total)
        at += 2
    return total, end


@inlined
def _binary(code: int, a: Floats, b: Floats) -> Floats:
    if code == op.MULTIPLY:
        return a * b
    if code == op.DIVIDE:
        return a / b
    if code == op.MINIMUM:
        return min(a, b)
    if code == op.MAXIMUM:
        return max(a, b)
    return where(a < b, floats(1.0), 0.0)


@inlined
def _unary(code: int, x: Floats) -> Floats:
    if code == op.EXP or code == op.EXPM1:
        return exp(x, 1.0 if code == op.EXPM1 else 0.0)
    if code == op.LOG:
        return log(x)
    if code == op.SQRT:
        return sqrt(max(x, 0.0))
    if code == op.FLOOR:
        return floor(x)
    if code == op.ROUND:
        return as_floats(truncated(min(max(x + 0.5, 0.0), 2e9)))
    return x


@inlined
def _generate(memory: np.ndarray, counters: np.ndarray, counter: int, tick: int) -> None:
    at = 5 * counter
    lanes = load(memory, op.SEED_ROW), load(memory, op.ATTEMPT_ROW), ints(tick), ints(item(counters, at + 4))
    words = threefry(
        lanes, item(counters, at), item(counters, at + 1), item(counters, at + 2), item(counters, at + 3)
    )
    store(memory, op.RANDOM_ROW, words[0])
    store(memory, op.RANDOM_ROW + 1, words[1])
    store(memory, op.RANDOM_ROW + 2, words[2])
    store(memory, op.RANDOM_ROW + 3, words[3])


@inlined
def _random(code: int, tape: np.ndarray, at: int, memory: np.ndarray, line: np.ndarray, bits: int) -> None:
    target, n = item(tape, at + 1), item(tape, at + 2)
    if code == op.BINOMIAL_FIXED:
        column, columns = item(tape, at + 3), line.shape[1]
        chance = item(line, column), item(line, columns + column), item(line, 2 * columns + column)
        store(memory, target, binomial_fixed(memory, n, chance, bits))
    elif code == op.BINOMIAL:
        store(memory, target, binomial(memory, n, item(tape, at + 3), bits))
    elif code == op.NORMAL:
        store(memory, target, normal(load(memory, bits)))
    else:
        store(memory, target, fma(to_floats(load(memory, bits) >> 9), 2.0**-23, 0.5 + 2.0**-24))


@inlined
def _execute(
    tape: np.ndarray,
    at: int,
    end: int,
    memory: np.ndarray,
    line: np.ndarray,
    counters: np.ndarray,
    tick: int,
    record: np.ndarray,
) -> None:
    generated = -1
    while at < end:
        code, target = item(tape, at), item(tape, at + 1)
        if code == op.SUM:
            count, at = _sum(tape, at, memory)
            store(memory, target, count)
        elif code == op.DOT:
            real, at = _dot(tape, at, memory, line)
            store(memory, target, real)
        elif code <= op.UNIFORM:
            length = 5 if code <= op.BINOMIAL else 3
            # A binomial needs no random numbers when its compartment is empty in every lane.
            if length == 5 and not any_negative(0 - load(memory, item(tape, at + 2))):
                store(memory, target, ints(0))
            else:
                draw = item(tape, at + length - 1)
                if draw >> 2 != generated:
                    generated = draw >> 2
                    _generate(memory, counters, generated, tick)
                _random(code, tape, at, memory, line, op.RANDOM_ROW + (draw & 3))
            at += length
        elif code == op.WHOLE:
            store(memory, target, ints(item(tape, at + 2)))
            at += 3
        elif code == op.RECORD:
            store(record, target, load(memory, item(tape, at + 2)))
            at += 3
        elif code <= op.FEWER:
            a, b = load(memory, item(tape, at + 2)), load(memory, item(tape, at + 3))
            if code == op.FEWER:
                store(memory, target, min(a, b))
            else:
                store(memory, target, _binary(code, as_floats(a), as_floats(b)))
            at += 4
        else:
            store(memory, target, _unary(code, as_floats(load(memory, item(tape, at + 2)))))
            at += 3


@inlined
def _add_search_terms(line: np.ndarray) -> None:
    """Work out the sampler's `search_terms` once for all tiles, for every column in case it is a chance."""
    rows = line.shape[1] // WIDTH
    for row in range(rows):
        signed = as_floats(load(line, row))
        log_q, odds = search_terms(min(max(signed, 0.0 - signed), 0.5))
        store(line, rows + row, log_q)
        store(line, 2 * rows + row, odds)


@entry_point
def advance(
    tape: np.ndarray,
    sections: np.ndarray,
    table: np.ndarray,
    counters: np.ndarray,
    steps_per_day: int,
    epoch: int,
    first: int,
    stop: int,
    tiles: np.ndarray,
    record: np.ndarray,
) -> None:
    """Take the working memory `tiles` [tile, row, lane] through days `first` to `stop`, in place.

    Outputs go to `record` [tile, day, output, lane]. `counters` [counter, 5] holds a key and the last word of
    each random counter. `epoch` numbers day 0, so that a date always has the same draws. `table`
    [day, 3, column] has a multiple of `WIDTH` columns, and two spare lines under each day's.
    """
    for day in range(first, stop):
        _add_search_terms(table[day])
    for tile in range(len(tiles)):
        memory = tiles[tile]
        for day in range(first, stop):
            line, outputs = table[day], record[tile, day]
            # One call serves all four sections, which keeps the compiled code small. Moment -2 is `ONCE`,
            # -1 is `DAWN`, the steps count from 0, and the last is `DUSK`.
            for moment in range(-2 if day == first else -1, steps_per_day + 1):
                section = op.DUSK if moment == steps_per_day else min(moment + 2, op.STEP)
                tick = (epoch + day) * 1024 + moment + 2
                _execute(
                    tape, sections[section], sections[section + 1], memory, line, counters, tick, outputs
                )
