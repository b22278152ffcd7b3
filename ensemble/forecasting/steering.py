"""Steers the model's transmission, so that each seed's epidemic is the season that the blend gave it.

Rescaling alone cannot make a second wave of an epidemic that has died out, and a scenario's effect would be
that on the wrong epidemic. So each seed is run once with no new measures, while a feedback moves transmission
until infections follow a course. Every scenario then has the weekly means of those moves, with no feedback.
"""

import numpy as np

from surgecast.ensemble.forecasting.names import added
from surgecast.ensemble.forecasting.terms import STEERING
from surgecast.ensemble.forecasting.weeks import DAYS, WEEKS, weekly_means, weekly_parameter
from surgecast.ensemble.models.outputs import Output
from surgecast.ensemble.models.system import Regionwide, System, Yesterday

COURSE = added("course")
"""The weekly parameter for the log of the day's infections that are wanted, in the weeks after the fourth."""

FEW_INFECTIONS = 1.0  # added before logs are taken

_GAIN = 0.5  # the share of a day's miss that the next day makes up
_MOST = 2  # in the log of transmission
_THOUSANDTHS = 1000  # Outputs are whole numbers, and never below 0.
MOVES = Output(added("moves"), f"{_THOUSANDTHS} * ({STEERING} + {_MOST}) * N / total(N)", "count")


def _later_weeks(system: System, weeks: int) -> np.ndarray:
    """Whether each day is in each of the weeks after the fourth, on [week, day]."""
    return (np.arange(system.days) // 7 == np.arange(WEEKS, weeks)[:, None]) * 1.0


def with_feedback(system: System, weeks: int, infections: str) -> System:
    """The system, from the day after the origin, with its `infections` held to each seed's `COURSE`."""
    on, before, infected = added("steered"), added("steering_before"), added("infected_before")
    moved = f"{before} + {on} * {_GAIN} * ({COURSE} - log({infected} + {FEW_INFECTIONS}))"
    parameters = weekly_parameter(COURSE, _later_weeks(system, weeks)) | {
        on: (np.arange(system.days) >= DAYS)[:, None, None] * 1.0,
        before: Yesterday(f"{STEERING} * N / total(N)"),
        infected: Yesterday(infections),
        STEERING: Regionwide(f"min(max({moved}, -{_MOST}), {_MOST})"),
    }
    return system.with_parameters([parameters] * len(system.places))


def weekly_moves(moves: np.ndarray) -> np.ndarray:
    """The output `MOVES` on [seed, day] as the values of `STEERING`, on [seed, week after the fourth]."""
    return weekly_means(moves, 1, flow=False)[:, WEEKS:] / _THOUSANDTHS - _MOST


def with_steering(system: System, weeks: int) -> System:
    """The system with each seed's own `STEERING` in each week."""
    return system.with_parameters(
        [weekly_parameter(STEERING, _later_weeks(system, weeks))] * len(system.places)
    )
