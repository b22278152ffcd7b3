"""Where each seed lies within the blend after the fourth week, so that it is one plausible season.

Quantiles say nothing of how a high week goes with the next. That comes from a method's own runs, as a copula.
"""

import numpy as np

from surgecast.ensemble.forecasting.blend import normal_scores
from surgecast.ensemble.forecasting.weeks import WEEKS

_STEPS = 32  # to a standard deviation. Every task carries the scores, so each takes one byte.
_STRIDE = 997  # between the runs with which consecutive base seeds start


def as_scores(runs: np.ndarray) -> np.ndarray:
    """Runs on [run, week] as the normal scores of their ranks, from the fourth week on."""
    ranks = runs[:, WEEKS - 1 :].argsort(axis=0, kind="stable").argsort(axis=0)
    scores = (_STEPS * normal_scores((np.arange(len(runs)) + 0.5) / len(runs))).round()
    return scores.clip(-127, 127).astype(np.int8)[ranks]


def continued(first: np.ndarray, run_scores: np.ndarray, seeds: range, base_seed: int) -> np.ndarray:
    """Seeds' normal scores in the `first` four weeks, followed by those of a run each.

    The run is moved to pass through the seed's fourth week, as in conditioning a Gaussian by kriging. That
    leaves each week's distribution as it was.
    """
    scores = run_scores / _STEPS
    # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
    correlations = (scores[:, 0] @ scores[:, 1:] / (scores[:, 0] @ scores[:, 0])).round(4)
    own = scores[(np.array(seeds) + base_seed * _STRIDE % len(scores)) % len(scores)]
    return np.hstack([first, own[:, 1:] + (first[:, -1:] - own[:, :1]) * correlations])
