"""Model files from release 0.1.0, which have a forecast's terms in their own equations.

Such a model is given the values that it expects, by the names that it had for them, and no terms are added.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from surgecast.ensemble.forecasting.names import FIRST_DAY
from surgecast.ensemble.forecasting.terms import SHARED_ERROR, SHARED_GROWTH
from surgecast.ensemble.models.scope import Scope


def has_own_terms(scope: Scope) -> bool:
    """Whether some rate depends on `shared_growth`, directly or through a process."""
    needed = scope.rates_need()
    for name, process in scope.model.processes.items():
        if name in needed:
            needed |= scope.needs(process.drift)
    return "shared_growth" in needed


def old_inputs(
    scope: Scope, stated: Collection[str], first_counts: Mapping[str, float], growth: np.ndarray | None
) -> dict[str, Any]:
    """The values of those old names that the model has and the job does not state."""
    offered = {
        "forecasting": 1.0,
        "settling": FIRST_DAY,
        "sharing": float(growth is not None),
        "shared_growth": SHARED_GROWTH,
        "shared_error": SHARED_ERROR,
        **{f"starting_{name}": count for name, count in first_counts.items()},
    }
    taken = {
        name: value for name, value in offered.items() if name in scope.parameters and name not in stated
    }
    if "shared_growth" in stated and "shared_growth" in scope.model.parameters:
        taken[SHARED_GROWTH] = "shared_growth"
    return taken


def old_lead_days(scope: Scope) -> float | str:
    return "shared_lead_days" if "shared_lead_days" in scope.parameters else 0.0
