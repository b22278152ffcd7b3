"""The keys of staff and supplies."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from surgecast.ensemble.models.fields import Expression, OneOrByName, Section
from surgecast.jobs.wording import capitalised

Level = OneOrByName[Expression]
_Positive = Annotated[float, Field(gt=0, le=1e6)]


def capacity_name(resource: str) -> str:
    """The threshold at what there is of a resource."""
    return f"{resource.replace('_', '-')}-capacity"


class Resource(Section):
    """One kind of staff or supply, by its ratios to the patients. Only the outbreak's patients count.

    A ratio's key is an output, such as `icu_census` or `admissions`, or a difference, such as `icu_census -
    ventilated`. `ward` is short for `census - icu_census`.
    """

    one_for: dict[str, _Positive] = {}
    """The patients that one can serve, as in `{ward: 5, icu_census: 2}`. Give this or `per_patient`."""
    per_patient: dict[str, _Positive] = {}
    """How many each patient needs on a day, as in `{ward: 8, icu_census: 20}`. Give this or `one_for`."""
    shifts: Annotated[int, Field(ge=1, le=24)] = 1
    """The shifts in a day, if the ratios hold on each and `available` counts those who can work in a whole
    day. By default the figures are those on duty at one time.
    """
    available: Level | None = None
    """How many there are each day for these patients: a number or arithmetic, or a mapping by region. With
    neither this nor `stock`, the need is given but no shortfall.
    """
    stock: Level | None = None
    """In place of `available`, for what is used up: how many there are on the first day that results count.
    The need is then the use so far, and the threshold is crossed on the day that they run out.
    """
    title: str | None = None
    """What the summary and the report call them, in the plural. By default it is their name."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.one_of("one_for", "per_patient")
        self.one_of("available", "stock", required=False)
        for amount in self.limit.values() if isinstance(self.limit, dict) else [self.limit]:
            if isinstance(amount, float) and amount < 0:
                raise ValueError(f"`{self.limit_key}` cannot be below 0, and is {amount:g}")
        return self

    @property
    def limit_key(self) -> str:
        return "available" if self.stock is None else "stock"

    @property
    def limit(self) -> Level | None:
        """What there is."""
        return self.available if self.stock is None else self.stock

    def plural(self, name: str) -> str:
        return self.title or name.replace("_", " ")

    def limit_title(self, name: str) -> str:
        return capitalised(f"{'supply' if self.stock is None else 'stock'} of {self.plural(name)}")
