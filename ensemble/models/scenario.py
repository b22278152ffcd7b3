"""The description of what changes during a run."""

import datetime as dt
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from surgecast.ensemble.models.fields import Expression, Names, Section

_Fraction = Annotated[float, Field(ge=0, le=1)]


class Change(Section):
    """A change to contacts or parameters that holds between two dates.

    It needs at least one of `reduce_contacts`, `close`, `set`, `multiply` and `rt`. Changes that overlap
    multiply.
    """

    first: dt.date | None = Field(None, alias="from")
    """The first day on which the change holds. By default, the first projected day for a scenario's change,
    and the first simulated day, in any fit too, for one of the job's own `changes`.
    """
    until: dt.date | None = None
    """The last day on which the change holds. By default it holds to the end."""
    reduce_contacts: Expression | None = None
    """The share of contacts, from 0 to 1, that no longer put a person at risk. By default none is removed."""
    close: Names = ()
    """The settings whose contacts stop, such as `school`. By default none is closed."""
    set: dict[str, Expression] = {}
    """New values for parameters, as in `{isolated: 0.4}`. Where two changes set the same parameter, the one
    listed later wins.
    """
    multiply: dict[str, Expression] = {}
    """Factors on parameters, as in `{beta: 0.7}`."""
    rt: PositiveFloat | None = None
    """Scales transmission so that each run's effective reproduction number is this on the change's first day.
    Immunity and the calendar then move it. It applies to everyone, so it takes no `ages` or `risks`.
    """
    settings: Names = ()
    """The settings in which `reduce_contacts` applies, such as `work`. By default, all of them."""
    ages: Names = ()
    """The age groups that the change applies to. By default, all of them."""
    risks: Names = ()
    """The risk groups that the change applies to. By default, all of them."""
    regions: Names = ()
    """The regions that the change applies to. By default, all of them."""
    diseases: Names = ()
    """In a job of several diseases, those that the change applies to. By default, all of them."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.reduce_contacts is None and not (self.close or self.set or self.multiply or self.rt):
            raise ValueError("a change needs one of reduce_contacts, close, set, multiply, rt")
        if self.first and self.until and self.until < self.first:
            raise ValueError(f"until ({self.until}) is before from ({self.first})")
        if self.settings and self.reduce_contacts is None:
            raise ValueError("settings goes with reduce_contacts")
        if self.rt and (self.ages or self.risks):
            raise ValueError("rt applies to everyone, so it takes no ages or risks")
        return self

    def applies_to(self, disease: str) -> bool:
        return not self.diseases or disease in self.diseases


class Stage(Section):
    """One level of an alert policy: when it starts and ends, and what it does to transmission."""

    name: str
    """The stage's name. The summary gives the days spent in it as `days-in-NAME`."""
    above: NonNegativeFloat | None = None
    """The stage starts when the mean of the watched output is above this level. Every stage but the first
    needs one, higher than that of the stage before.
    """
    down_below: NonNegativeFloat | None = None
    """The stage ends when the mean is at or below this level, which may not be higher than `above`. By
    default it equals `above`.
    """
    reduce_transmission: _Fraction = 0.0
    """The share of transmission that the stage prevents, in every setting."""
    reduce_contacts: dict[str, _Fraction] = {}
    """The share of contacts that the stage removes in each setting, as in `{school:
    0.5}`. By default none.
    """
    restricted: bool | None = None
    """Whether days in this stage count as restricted days, which `choose_policy` keeps as few as it can. By
    default they do if the stage reduces transmission or contacts.
    """

    @property
    def restricts(self) -> bool:
        reduces = self.reduce_transmission > 0 or any(self.reduce_contacts.values())
        return reduces if self.restricted is None else self.restricted


class Policy(Section):
    """An alert policy, which moves each run between stages by that run's own counts.

    At first the observed counts, or the fit's if the data have none, fill the trailing mean, and every run
    starts in the stage that they call for. The store gains `stage` by day, and the summary the days in each
    stage and the number of changes.
    """

    watch: str = "admissions"
    """The output or compartment whose trailing mean is compared with the stages' levels."""
    mean_days: Annotated[int, Field(ge=1, le=60)] = 7
    """The number of days in that trailing mean."""
    per_people: PositiveFloat | None = None
    """Makes the levels rates per this many people, such as 100000, so that they scale with each region's
    population. By default they are counts.
    """
    delay_days: Annotated[int, Field(ge=0, le=60)] = 0
    """The days that a change of stage waits before it takes effect. With no delay it takes effect on the day
    after a level is crossed.
    """
    min_days: Annotated[int, Field(ge=1)] = 1
    """The fewest days that a run stays in a stage before it steps down. Stepping up never waits."""
    stages: Annotated[tuple[Stage, ...], Field(min_length=2, max_length=20)]
    """The stages from the lowest to the highest. A run is in the first when no other applies."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        first, *others = self.stages
        levels = [stage.above for stage in others if stage.above is not None]
        if first.above is not None or len(levels) < len(others):
            raise ValueError("every stage but the first needs `above`")
        if any(a >= b for a, b in pairwise(levels)):
            raise ValueError("the stages' thresholds must rise")
        for stage, level in zip(others, levels, strict=True):
            if (stage.down_below or 0) > level:
                raise ValueError(f"in '{stage.name}', down_below is higher than above")
        return self


class Scenario(Section):
    """One possible future: a name, with any dated changes and an alert policy.

    Scenarios share their random numbers, so they are identical until they differ and stay paired afterwards.
    """

    name: Annotated[str, Field(min_length=1, max_length=200)]
    """The scenario's label in the store, the summary and the report. No two may have the same."""
    changes: tuple[Change, ...] = ()
    """What changes in this scenario, besides the job's own `changes`, which hold in every scenario. By
    default nothing does.
    """
    policy: Policy | None = None
    """An alert policy that reacts to each run's own counts. By default there is none."""

    def for_disease(self, name: str) -> "Scenario":
        """The scenario with only the changes that apply to one disease."""
        return self.model_copy(update={"changes": tuple(c for c in self.changes if c.applies_to(name))})
