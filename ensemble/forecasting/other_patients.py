"""The beds that patients with other illnesses fill."""

import math
from dataclasses import dataclass

import numpy as np

from surgecast.ensemble.forecasting.coupling import normal_draws

# Other patients who give way for each further patient of the outbreak.
# docs/methods/forecasting.md has the evidence.
GIVING_WAY = 0.35
_LASTING = 0.5  # the share of their variance that lasts through a forecast
_LEAST_FREE_SDS = 3.0  # limits the skew in a ward that is usually full


@dataclass(frozen=True)
class Beds:
    """One region's wards or intensive care, in recent weeks.

    Attributes
    ----------
    staffed, others, patients
        The beds, and those that other patients and the outbreak's usually fill.
    sd
        How far the other patients are from their expected number, some weeks later.
    period_days
        How often they are counted.
    reversion
        The change expected in the other patients, as they go back towards their level of recent months.
    """

    staffed: float
    others: float
    patients: float
    sd: float
    period_days: int
    reversion: float = 0.0

    @property
    def room(self) -> float:
        """The beds that the outbreak's patients can have if nobody gives way."""
        return self.staffed - self.others

    def in_use(self, patients: np.ndarray, seeds: range, base_seed: int, purpose: str) -> np.ndarray:
        """All patients on [seed, day], given the outbreak's, who can make them more than there are beds.

        The beds that are usually free vary by a lognormal factor, so other patients rise less readily than
        they fall, and the more so the fuller the ward.
        """
        periods = np.arange(patients.shape[1]) // self.period_days
        draws = normal_draws(base_seed, purpose, seeds, 2 + periods[-1])
        by_chance = math.sqrt(_LASTING) * draws[:, :1] + math.sqrt(1 - _LASTING) * draws[:, 1 + periods]
        free = max(self.room - self.reversion - self.patients, _LEAST_FREE_SDS * self.sd, 1)
        # Rounding keeps the exponential's last bits, which depend on the CPU, out of the results.
        taken = (-free * np.expm1(-self.sd / free * by_chance)).round(4)
        others = self.others + self.reversion - GIVING_WAY * (patients - self.patients) + taken
        return patients + np.rint(others.clip(min=0)).astype(patients.dtype)
