"""The description of what changes during a run."""

import datetime as dt
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from surgecast.ensemble.models.fields import Expression, Names, Section

_Fraction = Annotated[float, Field(ge=0, le=1)]


class Change(Section):
    """Something that holds between two dates, both included. Overlapping changes multiply."""

    first: dt.date | None = Field(None, alias="from")
    """By default, the first projected day."""
    until: dt.date | None = None
    reduce_contacts: Expression | None = None
    """The share of contacts that no longer put a person at risk."""
    close: Names = ()
    """Settings, such as school, whose contacts stop."""
    set: dict[str, Expression] = {}
    """Parameters and their new values."""
    multiply: dict[str, Expression] = {}
    """Parameters and the factors that apply to them."""
    rt: PositiveFloat | None = None
    """Scale transmission so that each run's effective reproduction number is this on the first date."""
    settings: Names = ()
    """The settings that `reduce_contacts` applies to; by default, all."""
    ages: Names = ()
    """The age groups that it applies to; by default, all."""
    risks: Names = ()
    """The risk groups that it applies to; by default, all."""
    regions: Names = ()
    """The regions that it applies to; by default, all."""
    diseases: Names = ()
    """In a job of several diseases, those that it applies to; by default, all."""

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
    """One level of an alert policy."""

    name: str
    above: NonNegativeFloat | None = None
    """The stage starts when the watched mean is above this. The first stage has no threshold."""
    down_below: NonNegativeFloat | None = None
    """It ends when the mean is at or below this; by default, the same level."""
    reduce_transmission: _Fraction = 0.0
    reduce_contacts: dict[str, _Fraction] = {}
    """The share of contacts removed, by setting."""
    restricted: bool | None = None
    """Whether its days count as restricted; by default, if it reduces anything."""

    @property
    def restricts(self) -> bool:
        reduces = self.reduce_transmission > 0 or any(self.reduce_contacts.values())
        return reduces if self.restricted is None else self.restricted


class Policy(Section):
    """Stages that each run enters and leaves by its own counts."""

    watch: str = "admissions"
    """The output whose trailing mean is compared with the thresholds."""
    mean_days: Annotated[int, Field(ge=1, le=60)] = 7
    per_people: PositiveFloat | None = None
    """If given, thresholds are rates per this many people, and scale with each region's population."""
    delay_days: Annotated[int, Field(ge=0, le=60)] = 0
    """Days between the day after a crossing and the stage taking effect."""
    min_days: Annotated[int, Field(ge=1)] = 1
    """The least stay in a stage before stepping down. Stepping up never waits."""
    stages: Annotated[tuple[Stage, ...], Field(min_length=2, max_length=20)]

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
    name: Annotated[str, Field(min_length=1, max_length=200)]
    changes: tuple[Change, ...] = ()
    policy: Policy | None = None

    def for_disease(self, name: str) -> "Scenario":
        """The scenario with only the changes that apply to one disease."""
        return self.model_copy(update={"changes": tuple(c for c in self.changes if c.applies_to(name))})
