"""The weeks after the origin, on which the methods are blended, and kernel parameters that change by week."""

from typing import Any

import numpy as np

from surgecast.ensemble.models.distributions import Distribution
from surgecast.ensemble.models.system import Regionwide
from surgecast.ensemble.tape.graph import Name

WEEKS = 4  # that every forecast blends. Later ones are blended as far as some method speaks of them.
DAYS = 7 * WEEKS
MOST_WEEKS = 52
FADING_WEEKS = 4  # after the blended ones, in which the runs go back to the model's own course

BY_SEED = Distribution(distribution="normal", mean=0, sd=1)
"""A distribution makes a parameter a state variable, which each seed can then be given."""

Given = dict[Name, np.ndarray]  # state variables, on [seed]

_TERMS = 8  # in one expression, whose length is limited


def blended_weeks(days: int) -> int:
    """How many weeks a forecast of this length blends at most."""
    return min(max(-(-days // 7), WEEKS), MOST_WEEKS)


def weekly_means(daily: np.ndarray, period_days: int, *, flow: bool, days_early: int = 0) -> np.ndarray:
    """Runs on [run, day] as each whole week's mean of what would be reported, on [run, week].

    A head count that is reported once a week is its value `days_early` days before the week's last.
    """
    weeks = daily[:, : daily.shape[1] // 7 * 7].reshape(len(daily), -1, 7)
    return weeks.mean(axis=2) if flow or period_days == 1 else weeks[:, :, -1 - days_early] * 1.0


def week_weights(weeks: int, days: int, period_days: int, *, flow: bool, days_early: int = 0) -> np.ndarray:
    """How much each week's factor counts on each day after the origin, on [week, day].

    These are the weights of linear interpolation between the weeks' middles, fading after the last week. The
    end of the fourth week is extrapolated from the third and fourth, so that no later week changes it.
    A head count is known at its last report, so its factor starts from 1 there.
    """
    ahead, last_report = np.arange(1, days + 1), 0 if flow else -days_early
    middles = 7 * np.arange(weeks) + (4 if flow or period_days == 1 else 7 - days_early)
    knots, weights = [last_report, *middles[:WEEKS], DAYS, *middles[WEEKS:]], np.empty((weeks, days))
    for week, unit in enumerate(np.eye(weeks)):
        first, later = unit[:WEEKS], unit[WEEKS:]
        at_end = first[-1] + (first[-1] - first[-2]) * (DAYS - middles[WEEKS - 1]) / 7
        weights[week] = np.interp(ahead, knots, [first[0] if flow else 0.0, *first, at_end, *later])
    return (weights * np.interp(ahead, [7 * weeks, 7 * (weeks + FADING_WEEKS)], [1, 0])).round(6)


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
