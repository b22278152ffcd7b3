"""The description of where a run starts."""

import datetime as dt
from typing import Self

from pydantic import PositiveFloat, model_validator

from surgecast.ensemble.models.fields import Expression, Names, Section


class People(Section):
    """People who start outside the model's first compartment, as a `count` or a `share`.

    Fractions of a person are rounded at random.
    """

    compartment: str
    """The compartment that they start in. It may be any but the first."""
    count: Expression | None = None
    """How many there are in each region. They are divided among the chosen age and risk groups in proportion
    to the groups' sizes.
    """
    share: Expression | None = None
    """Instead of a `count`: the share of each chosen age and risk group, from 0 to 1."""
    ages: Names = ()
    """The age groups that they are in. By default, all of them."""
    risks: Names = ()
    """The risk groups that they are in. By default, all of them."""
    regions: Names = ()
    """The regions that this entry is for. By default, all of them."""

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        self.one_of("count", "share")
        return self


class Handover(Section):
    """The point at which a run stops being deterministic. Every seed goes on at random from that state."""

    compartment: str
    """The compartment to watch, summed over all groups and over any regions that travel joins."""
    at_least: PositiveFloat
    """The run turns random at the first midnight at which the compartment holds this many people."""


class Condition(Section):
    """What every run must meet, so that epidemics that die out are left out.

    A seed that fails is drawn again, for up to 200 attempts. It is judged without any scenario's changes.
    """

    output: str
    """The output or compartment to check, summed over any regions that travel joins."""
    date: dt.date
    """The day on which it is checked, which must be within the run."""
    at_least: PositiveFloat = 1
    """The lowest value on that day with which a run is kept."""


class Transmission(Section):
    """Sets `beta` in each region from how fast the epidemic spreads. Give exactly one of the three keys."""

    r0: PositiveFloat | None = None
    """The basic reproduction number, in an ordinary school week with nobody immune."""
    doubling_days: PositiveFloat | None = None
    """The days in which infections double, in an ordinary school week with nobody immune."""
    rt: PositiveFloat | None = None
    """The effective reproduction number at the start, with the first week's contacts and immunity."""

    @model_validator(mode="after")
    def _one_quantity(self) -> Self:
        self.one_of("r0", "doubling_days", "rt")
        return self


class Start(Section):
    """When the runs start, and who is infected or immune then."""

    date: dt.date | None = None
    """The first simulated day. By default, the day after `as_of` or, in a fit, the first of the days that are
    fitted.
    """
    people: tuple[People, ...] = ()
    """The people who start outside the model's first compartment, such as the infected and the immune. By
    default there are none, besides those that `match` places.
    """
    match: dict[str, Expression] = {}
    """Starts an epidemic in steady growth, at the size that gives an output a value, as in `{census:
    last_census}`. A second entry resizes only the compartments that it counts. By default, a job with data
    and nobody infected in `people` matches its data.
    """
    deterministic_until: Handover | None = None
    """Solves the model deterministically until a compartment reaches a size, and starts every seed from that
    state. By default the runs are random from the first day. It cannot go with a particle filter.
    """
    keep_if: Condition | None = None
    """Draws a seed again until it meets this condition, to leave out epidemics that die out. By default every
    run is kept. It cannot go with a particle filter.
    """
