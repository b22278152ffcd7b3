"""Systematic resampling of particles, in place."""

import math

import numpy as np

from surgecast.ensemble.kernel.elementary import exp
from surgecast.ensemble.kernel.jit import entry_point
from surgecast.ensemble.kernel.simd import WIDTH, as_floats, load, store


@entry_point
def resample(
    state: np.ndarray,
    weight_row: int,
    uniform: float,
    weights: np.ndarray,
    spare: np.ndarray,
    parents: np.ndarray,
) -> tuple[float, float]:
    """Resample `state` [tile, row, lane] by the log weights in one of its rows, and fill in `parents`.

    Returns the log of the mean weight and the effective sample size. A surviving particle keeps its lane
    and only its further offspring are copied, so even weights cost next to nothing. `weights` (float32)
    and `spare` (int32) are working space, with one and two elements a particle.
    """
    tiles, rows = state.shape[:2]
    particles = tiles * WIDTH
    for tile in range(tiles):
        store(weights, tile, max(as_floats(load(state, tile * rows + weight_row)), -1e30))
    top = weights[0]
    for i in range(particles):
        top = max(top, weights[i])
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
        # The first half of `spare` lists the lanes to refill, and the second half their parents.
        if reach == placed:
            holes -= 1
            spare[holes] = i
        for _ in range(reach - placed - 1):
            spare[particles + extras] = i
            extras += 1
        placed = reach

    children, sources = spare[holes : holes + extras], spare[particles : particles + extras]
    for k in range(extras):
        child, parent = children[k], sources[k]
        parents[child] = parent
        children[k] = child // WIDTH * rows * WIDTH + child % WIDTH
        sources[k] = parent // WIDTH * rows * WIDTH + parent % WIDTH
    # Row by row, since one row of all the tiles stays in cache.
    for row in range(rows):
        flat = state.reshape(-1)[row * WIDTH :]
        for k in range(extras):
            flat[np.uint32(children[k])] = flat[np.uint32(sources[k])]
    return top + math.log(total / particles), total * total / squares
