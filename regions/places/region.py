"""A region: a label and a population by age and risk."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surgecast.regions.errors import InputError
from surgecast.regions.places._tables import state_fips
from surgecast.regions.places.ages import membership

RISKS = ("low", "high")
MOST_PEOPLE = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Region:
    """A population to simulate.

    Attributes
    ----------
    label, name
        The short text that stands for the region in a store, and its name in full.
    kind
        "tsa", "metro", "county", "state", "nation", "union" or "custom".
    ages, risks
        The labels of the two axes of `population`.
    population
        People as a read-only int64 array of shape [age, risk].
    counties
        The FIPS codes of the counties in the region, where they are known.
    state
        The postal code; that of the first city for a metro that crosses a border.
    fips
        The forecast hubs' location code: two digits for a state, "US" for the nation, otherwise None.
    source
        Where the figures come from.
    derived
        Whether Surgecast estimated part of `population`; `source` says which part.
    code
        The TSA letter, CBSA code or FIPS code of a built-in region.
    """

    label: str
    name: str
    kind: str
    ages: tuple[str, ...]
    risks: tuple[str, ...]
    population: NDArray[np.int64]
    counties: tuple[str, ...] = ()
    state: str | None = None
    fips: str | None = None
    source: str = ""
    derived: bool = False
    code: str | None = None

    def __post_init__(self) -> None:
        people = np.array(self.population, dtype=np.int64)
        people.flags.writeable = False
        object.__setattr__(self, "population", people)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Region) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name)) for field in fields(self)
        )

    def __hash__(self) -> int:
        return hash((self.label, self.kind, self.code))


def checked_label(label: str) -> str:
    """A user's label without stray spaces."""
    if not (text := str(label).strip()):
        raise InputError("a region needs a label")
    return text


def postal_code(state: str) -> str:
    """A state's postal code in capitals."""
    if (code := str(state).strip().upper()) not in state_fips():
        raise InputError(f"'{state}' is not the postal code of a state, such as TX")
    return code


def custom_region(
    label: str,
    *,
    ages: Sequence[str],
    risks: Sequence[str],
    population: ArrayLike,
    state: str | None = None,
    source: str,
) -> Region:
    """Make a region from your own population table.

    Parameters
    ----------
    label
        The region's label and name.
    ages
        Age groups that do not overlap, such as 0-17, 18-64 and 65+, or the one group "all".
    risks
        The labels of one or more risk groups.
    population
        People, of shape [age, risk], or [age] when there is one risk group. Fractions are rounded.
    state
        A postal code, which chooses holidays and the rates that `with_estimated_risk` uses.
    source
        Where the figures come from, for the report.

    Returns
    -------
    Region
        Its `kind` is "custom". `with_estimated_risk` can split it into low and high risk.

    Examples
    --------
    >>> from surgecast.regions.places import custom_region
    >>> base = custom_region(
    ...     "Base", ages=["0-17", "18+"], risks=["all"], population=[9000, 31000], state="TX", source="Roll."
    ... )
    >>> base.population.tolist()
    [[9000], [31000]]
    """
    label = checked_label(label)
    try:
        membership(ages)
        people = _counts(population, ages, risks)
        state = None if state is None else postal_code(state)
    except InputError as error:
        raise InputError(f"region '{label}': {error}") from None
    return Region(label, label, "custom", tuple(ages), tuple(risks), people, state=state, source=source)


def _counts(population: ArrayLike, ages: Sequence[str], risks: Sequence[str]) -> NDArray[np.int64]:
    if isinstance(risks, str) or not len(risks) or len(set(risks)) < len(risks):
        raise InputError("risk groups must be a list of one or more different labels, such as low, high")
    layout = f"a row for each of {len(ages)} age groups and a number for each of {len(risks)} risk groups"
    try:
        people = np.asarray(population, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the population must have {layout}") from None
    if people.ndim == 1:
        people = people[:, None]
    if people.shape != (len(ages), len(risks)):
        raise InputError(f"the population must have {layout}, but its shape is {np.shape(population)}")
    bad = np.argwhere(~np.isfinite(people) | (people < 0))
    if len(bad):
        age, risk = bad[0]
        value = "missing" if np.isnan(people[age, risk]) else f"{people[age, risk]:g}"
        raise InputError(f"the population aged {ages[age]} at risk '{risks[risk]}' is {value}")
    people = np.rint(people)
    if not 0 < people.sum() <= MOST_PEOPLE:
        raise InputError(f"the population is {people.sum():,.0f}; it must be from 1 to {MOST_PEOPLE:,}")
    return people.astype(np.int64)
