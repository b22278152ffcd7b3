"""The beds that patients with other illnesses fill."""

import math
from dataclasses import dataclass

import numpy as np

from surgecast.ensemble.forecasting.coupling import normal_draws

# Other patients who give way for each further patient of the outbreak.
# docs/methods/forecasting.md has the evidence.
GIVING_WAY = 0.35
_LASTING = 0.4  # the share of their variance that lasts through a forecast


@dataclass(frozen=True)
class Beds:
    """One region's wards or intensive care, in recent weeks.

    Attributes
    ----------
    staffed, others, patients
        The beds, and those that other patients and the outbreak's usually fill.
    sd
        How far the other patients are from their usual number, some weeks later.
    period_days
        How often they are counted.
    """

    staffed: float
    others: float
    patients: float
    sd: float
    period_days: int

    @property
    def room(self) -> float:
        """The beds that the outbreak's patients can have if nobody gives way."""
        return self.staffed - self.others

    def in_use(self, patients: np.ndarray, seeds: range, base_seed: int, purpose: str) -> np.ndarray:
        """All patients on [seed, day], given the outbreak's. It may be more than there are beds."""
        periods = np.arange(patients.shape[1]) // self.period_days
        draws = normal_draws(base_seed, purpose, seeds, 2 + periods[-1])
        by_chance = math.sqrt(_LASTING) * draws[:, :1] + math.sqrt(1 - _LASTING) * draws[:, 1 + periods]
        others = self.others - GIVING_WAY * (patients - self.patients) + self.sd * by_chance
        return patients + np.rint(others.clip(min=0)).astype(patients.dtype)
