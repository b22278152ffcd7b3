"""Makes the forecasts of a job's diseases err together, as they do around holidays and lapses in reporting.

Each seed's place in a disease's forecast is mixed with a draw that all the diseases have in common. That
leaves each disease's own distribution as it was, and widens that of their sum.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np

from surgecast.ensemble.forecasting.weeks import WEEKS

# Of two diseases' errors in one region and week, as normal scores. docs/methods/forecasting.md measures it.
CORRELATION = 0.4
_NATIONWIDE = 0.5  # the share of the common error that all regions have too
_PERSISTENCE = 0.7  # its correlation from one week to the next
_DRAWS = 4096


def normal_draws(base_seed: int, purpose: str, seeds: range, columns: int) -> np.ndarray:
    """Standard normal draws on [seed, column], which depend on no other seeds or columns."""
    rows, key = np.array(seeds) % _DRAWS, zlib.crc32(purpose.encode())
    # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
    return np.random.default_rng([base_seed, key]).standard_normal((columns, _DRAWS)).T[rows].round(4)


@dataclass(frozen=True)
class Coupling:
    """What the diseases of a job have in common. `base_seed` is the whole job's."""

    base_seed: int
    correlation: float = CORRELATION

    def common_errors(self, label: str, seeds: range) -> np.ndarray:
        """One region's standard normal errors on [seed, week]."""
        everywhere = normal_draws(self.base_seed, "all regions", seeds, WEEKS)
        here = normal_draws(self.base_seed, f"region {label}", seeds, WEEKS)
        errors = math.sqrt(_NATIONWIDE) * everywhere + math.sqrt(1 - _NATIONWIDE) * here
        for week in range(1, WEEKS):
            errors[:, week] = (
                _PERSISTENCE * errors[:, week - 1] + math.sqrt(1 - _PERSISTENCE**2) * errors[:, week]
            )
        return errors

    def coupled(self, scores: np.ndarray, label: str, seeds: range) -> np.ndarray:
        """A disease's normal scores on [seed, week], moved to have the correlation with the others'."""
        common = self.common_errors(label, seeds)
        return math.sqrt(1 - self.correlation) * scores + math.sqrt(self.correlation) * common
