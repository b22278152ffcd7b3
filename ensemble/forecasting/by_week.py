"""Kernel parameters that take a value for each seed and week."""

from typing import Any

import numpy as np

from surgecast.ensemble.models.distributions import Distribution
from surgecast.ensemble.models.system import Regionwide
from surgecast.ensemble.tape.graph import Name

BY_SEED = Distribution(distribution="normal", mean=0, sd=1)
"""A distribution makes a parameter a state variable, which each seed can then be given."""

Given = dict[Name, np.ndarray]  # state variables, on [seed]

_TERMS = 8  # in one expression, whose length is limited


def weekly_parameter(name: str, weights: np.ndarray) -> dict[str, Any]:
    """Makes `name` the sum of the weeks' values, with these weights on [week, day]."""
    found: dict[str, Any] = {}
    terms = []
    for week, daily in enumerate(weights):
        found |= {f"{name}_{week}": BY_SEED, f"{name}_{week}_weight": daily[:, None, None]}
        terms.append(f"{name}_{week} * {name}_{week}_weight")
        if len(terms) == _TERMS:
            found[f"{name}_to_{week}"], terms = Regionwide(" + ".join(terms)), [f"{name}_to_{week}"]
    return found | {name: Regionwide(" + ".join(terms))}


def weekly_state(place: int, name: str, values: np.ndarray) -> Given:
    """Gives a `weekly_parameter` its values on [seed, week]."""
    return {(place, f"{name}_{week}"): by_seed for week, by_seed in enumerate(values.T)}
