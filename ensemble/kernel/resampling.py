"""Systematic resampling of particles, in place."""

import math

import numpy as np

from surgecast.ensemble.kernel.elementary import exp
from surgecast.ensemble.kernel.jit import entry_point, inlined
from surgecast.ensemble.kernel.opcodes import STATE_ROW
from surgecast.ensemble.kernel.simd import WIDTH, as_floats, floats, load, store

_ROWS_AT_ONCE = 8


@inlined
def _copy_lanes(flat: np.ndarray, children: np.ndarray, sources: np.ndarray, first: int, rows: int) -> None:
    """Copy `rows` rows from row `first` on. `children` and `sources` are positions in a tile's row 0."""
    for k in range(len(children)):
        child, source = np.uint64(children[k] + first * WIDTH), np.uint64(sources[k] + first * WIDTH)
        for row in range(rows):
            flat[child + np.uint64(row * WIDTH)] = flat[source + np.uint64(row * WIDTH)]


@entry_point
def resample(
    memory: np.ndarray,
    variables: int,
    weight_row: int,
    uniform: float,
    weights: np.ndarray,
    spare: np.ndarray,
    parents: np.ndarray,
) -> tuple[float, float]:
    """Resample the state's `variables` in `memory` [tile, row, lane] by the log weights in one row.

    Fills in `parents`, and returns the log of the mean weight and the effective sample size. A surviving
    particle keeps its lane and only its further offspring are copied, so even weights cost next to nothing.
    `weights` (float32) and `spare` (int32) are working space, with one and two elements a particle.
    """
    tiles, rows = memory.shape[:2]
    particles = tiles * WIDTH
    highest = floats(-1e30)
    for tile in range(tiles):
        log_weights = max(as_floats(load(memory, tile * rows + weight_row)), -1e30)
        store(weights, tile, log_weights)
        highest = max(highest, log_weights)
    store(spare, 0, highest)
    top = spare[:WIDTH].view(np.float32).max()
    for tile in range(tiles):
        store(weights, tile, exp(as_floats(load(weights, tile)) - top, 0.0))
    total, squares = 0.0, 0.0
    for i in range(particles):
        weight = np.float64(weights[i])
        total, squares = total + weight, squares + weight * weight

    scale, running, placed, extras, holes = particles / total, 0.0, 0, 0, particles
    for i in range(particles):
        running += weights[i]
        reach = particles if i == particles - 1 else min(int(running * scale + uniform), particles)
        parents[i] = i
        # The first half of `spare` lists the lanes to refill, and the second half their parents. The next
        # entry of each is written before it is known to count, since a branch here cannot be predicted.
        spare[holes - 1], spare[particles + extras] = i, i
        further = reach - placed - 1
        for k in range(1, further):
            spare[particles + extras + k] = i
        holes -= further < 0
        extras += max(further, 0)
        placed = reach

    children, sources = spare[holes : holes + extras], spare[particles : particles + extras]
    for k in range(extras):
        child, parent = children[k], sources[k]
        parents[child] = parent
        children[k] = child // WIDTH * rows * WIDTH + child % WIDTH
        sources[k] = parent // WIDTH * rows * WIDTH + parent % WIDTH
    # A few rows at a time, since so many of all the tiles stay in cache.
    flat, rest = memory.reshape(-1), variables % _ROWS_AT_ONCE
    _copy_lanes(flat, children, sources, STATE_ROW, rest)
    for row in range(STATE_ROW + rest, STATE_ROW + variables, _ROWS_AT_ONCE):
        _copy_lanes(flat, children, sources, row, _ROWS_AT_ONCE)
    return top + math.log(total / particles), total * total / squares
