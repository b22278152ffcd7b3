"""A model together with the places and days that it runs on."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from surgecast.ensemble.errors import require
from surgecast.ensemble.models.model import Estimate, Model
from surgecast.ensemble.models.protection import Protection
from surgecast.ensemble.models.scenario import Change, Policy, Scenario


class Regionwide(str):
    """An expression that has the same value in every stratum, and so is worked out only for the first."""


@dataclass(frozen=True)
class Yesterday:
    """A parameter that holds yesterday's value of an expression, summed over strata; 0 on the first day."""

    expression: str


@dataclass(frozen=True, eq=False)
class Place:
    """One region. A stratum is an age and a risk group, numbered with risk innermost."""

    label: str
    ages: tuple[str, ...]
    risks: tuple[str, ...]
    population: np.ndarray  # [age, risk]
    contacts: Mapping[str, np.ndarray]  # by setting, [age at risk, age met]
    # By setting: the share of its contacts that take place on each day, and in an ordinary week. 1 if absent.
    opening: Mapping[str, np.ndarray] = field(default_factory=dict)
    ordinary_opening: Mapping[str, float] = field(default_factory=dict)
    # Values that replace the model's; besides its forms, `Yesterday` and arrays on [day, age, risk].
    parameters: Mapping[str, Any] = field(default_factory=dict)
    # Outputs on the days before the first, latest last.
    history: Mapping[str, np.ndarray] = field(default_factory=dict)
    enlarged: int = 1  # the people in `population` for each real one
    protection: Protection | None = None

    @property
    def strata(self) -> range:
        return range(self.population.size)

    def chosen(self, ages: tuple[str, ...], risks: tuple[str, ...]) -> list[int]:
        """The strata in these age and risk groups; none named means all."""
        for age in ages:
            require(age, self.ages, "age group")
        for risk in risks:
            require(risk, self.risks, "risk group")
        pairs = ((age, risk) for age in self.ages for risk in self.risks)
        return [
            i
            for i, (age, risk) in enumerate(pairs)
            if age in (ages or self.ages) and risk in (risks or self.risks)
        ]

    def weekly_opening(self, setting: str) -> np.ndarray | float:
        """The mean opening over the seven days from each day; the last week serves for its own days."""
        if setting not in self.opening:
            return 1.0
        daily = self.opening[setting]
        means = np.lib.stride_tricks.sliding_window_view(daily, min(7, len(daily))).mean(axis=1)
        return np.pad(means, (0, len(daily) - len(means)), mode="edge")

    def days(self, first: int, stop: int) -> "Place":
        def cut(value: Any) -> Any:
            return value[first:stop] if isinstance(value, np.ndarray) and len(value) > 1 else value

        return replace(
            self,
            opening={setting: daily[first:stop] for setting, daily in self.opening.items()},
            parameters={name: cut(value) for name, value in self.parameters.items()},
        )


@dataclass(frozen=True, eq=False)
class System:
    """Everything that determines the dynamics of a group of places that run together."""

    model: Model
    places: tuple[Place, ...]
    first_date: dt.date
    days: int
    elapsed: int = 0  # the value of `t` on the first date
    changes: tuple[Change, ...] = ()
    policy: Policy | None = None
    # The share of each place's contacts that are with each place's residents.
    travel: np.ndarray | None = None
    # Parameters that are held in the state, on their search scales.
    estimated: Mapping[str, Estimate] = field(default_factory=dict)
    frozen: tuple[str, ...] = ()  # processes that keep their value
    under_way: tuple[str, ...] = ()  # processes that start from a fitted value, and not from `initial`
    # Each place's, for the scenarios whose immunisation is not the places' own.
    scenario_protections: Mapping[str, tuple[Protection, ...]] = field(default_factory=dict)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(place.label for place in self.places)

    def day(self, date: dt.date | None) -> int:
        """A date's position; none means the first day."""
        return 0 if date is None else (date - self.first_date).days

    def between(self, first: int, stop: int) -> "System":
        """The system on days `first` to `stop`, of which `stop` is not included."""
        return replace(
            self,
            places=tuple(place.days(first, stop) for place in self.places),
            first_date=self.first_date + dt.timedelta(first),
            days=stop - first,
            elapsed=self.elapsed + first,
        )

    def with_parameters(self, values: Sequence[Mapping[str, Any]]) -> "System":
        """The system with some parameters replaced in each place."""
        pairs = zip(self.places, values, strict=True)
        return replace(self, places=tuple(replace(p, parameters={**p.parameters, **new}) for p, new in pairs))

    def in_scenario(self, scenario: Scenario) -> "System":
        """The system with a scenario's changes, policy and immunisation."""
        protections = self.scenario_protections.get(scenario.name, [each.protection for each in self.places])
        places = tuple(replace(p, protection=new) for p, new in zip(self.places, protections, strict=True))
        return replace(self, places=places, changes=self.changes + scenario.changes, policy=scenario.policy)

    def at_search_start(self) -> "System":
        """A one-place system with each estimated parameter at its estimate's `start`, if it has one."""
        starts = {name: each.start for name, each in self.estimated.items() if each.start is not None}
        return self.with_parameters([starts])

    def typical_day(self, index: int, *, ordinary: bool) -> "System":
        """One place alone on the first day, with the mean contacts of that week.

        An `ordinary` day has those of an ordinary week, and no changes or immunisation.
        """
        week = self.places[index].days(0, 7)
        if ordinary:
            week, means = replace(week, protection=None), week.ordinary_opening
        else:
            means = {name: daily.mean() for name, daily in week.opening.items()}
        place = replace(week.days(0, 1), opening={name: np.array([mean]) for name, mean in means.items()})
        changes = () if ordinary else tuple(change for change in self.changes if not change.rt)
        return System(self.model, (place,), self.first_date, 1, self.elapsed, changes)
