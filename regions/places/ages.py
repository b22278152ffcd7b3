"""Age groups: reading their labels, and moving counts and rates from one grouping to another."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surgecast.regions.errors import InputError

AGES = ("0-4", "5-17", "18-49", "50-64", "65+")
OLDEST = 120

# Thousands of US residents aged 0, 1, ..., 80: United Nations figures, as the UT Austin COVID-19 Modeling
# Consortium released them.
# fmt: off
_COUNTED = (
    3970, 3995, 3992, 3982, 3988, 4033, 4030, 4030, 4159, 4179,
    4144, 4131, 4140, 4110, 4094, 4197, 4265, 4205, 4219, 4243,
    4286, 4387, 4481, 4553, 4674, 4758, 4747, 4559, 4452, 4375,
    4392, 4424, 4283, 4346, 4342, 4293, 4376, 4103, 4022, 3980,
    3862, 3980, 3855, 3912, 4088, 4320, 4372, 4143, 4055, 4058,
    4131, 4376, 4453, 4446, 4434, 4485, 4519, 4363, 4333, 4281,
    4124, 4084, 3911, 3757, 3606, 3491, 3404, 3295, 3252, 3378,
    2487, 2446, 2371, 2414, 2092, 1900, 1784, 1665, 1579, 1440,
    1358,
)
# fmt: on
# The source stops at 80. A straight line to age 100, then a trace, leaves no age group without weight.
PEOPLE_BY_YEAR = np.interp(np.arange(OLDEST + 1), [*range(len(_COUNTED)), 100], [*_COUNTED, 1])

_FILLER = re.compile(r"\b(?:aged?|ages|old)\b|(?<![a-z])(?:years?|yrs?|y)\b")


def age_bounds(label: str) -> tuple[int, int | None]:
    """Read an age group's label as its first and last year of age.

    Parameters
    ----------
    label
        Text such as "0-4", "5 to 17 years", "65+", "65 and over", "<5" or "all".

    Returns
    -------
    tuple
        The first and last year, both included. The last is None for a group with no upper end.

    Raises
    ------
    InputError
        If the label is not an age group.

    Examples
    --------
    >>> from surgecast.regions.places import age_bounds
    >>> age_bounds("5-17"), age_bounds("65 and over"), age_bounds("under 5"), age_bounds("all")
    ((5, 17), (65, None), (0, 4), (0, None))
    """
    spaced = re.sub(r"(?<=\d)_(?=\d)", "-", str(label).casefold()).replace("_", " ")
    text = "".join(_FILLER.sub("", spaced).split())
    low, high = -1, None
    if text == "all":
        low = 0
    elif found := re.fullmatch(r"(\d{1,3})(?:(?:[-–—−]|to)(\d{1,3}))?", text):
        low, high = int(found[1]), int(found[2] or found[1])
    elif found := re.fullmatch(r"(\d{1,3})(?:\+|plus|(?:and|or|&)(?:over|older|up|above))", text):
        low = int(found[1])
    elif found := re.fullmatch(r"(>=|≥|>)(\d{1,3})", text):
        low = int(found[2]) + 1 if found[1] == ">" else int(found[2])
    elif found := re.fullmatch(r"(<=|≤|<|under)(\d{1,3})", text):
        low = 0
        high = int(found[2]) - 1 if found[1] in ("<", "under") else int(found[2])
    if not 0 <= low <= OLDEST or (high is not None and high < low):
        raise InputError(f"'{label}' is not an age group; write it like 0-4, 65+ or all")
    return low, high


def age_span(label: str) -> tuple[float, float]:
    """The ages in years at which a band starts and ends. Besides whole years, it may be written in months."""
    text = re.sub(r"(?<![a-z])(?:months?|mos?|m)\b", "M", str(label).casefold())
    try:
        low, high = age_bounds(text.replace("M", " "))
    except InputError:
        low = high = -1
    # In "6 months-4 years", only the first figure is in months.
    mixed = re.fullmatch(r"\D*(\d{1,2})\s*M\s*(?:[-–—−]|to)\s*(\d{1,3})\s*(?:years?|yrs?|y)?\s*", text)
    if mixed and int(mixed[1]) < 12 * (int(mixed[2]) + 1):
        return int(mixed[1]) / 12, min(int(mixed[2]), OLDEST) + 1
    if low < 0:
        raise InputError(f"'{label}' is not an age band; write it like 0-5 months, 0-4, 65+ or all")
    per_year = 12 if "M" in text else 1
    return low / per_year, OLDEST + 1 if high is None else min((high + 1) / per_year, OLDEST + 1)


def membership(ages: Sequence[str]) -> NDArray[np.bool_]:
    """Whether each year of age is in each group, as [group, year]. Groups may not overlap."""
    if isinstance(ages, str) or not len(ages):
        raise InputError("age groups must be a list of one or more labels, such as 0-17, 18-64, 65+")
    return _membership(tuple(map(str, ages))).copy()


@lru_cache(maxsize=256)
def _membership(ages: tuple[str, ...]) -> NDArray[np.bool_]:
    inside = np.zeros((len(ages), OLDEST + 1), dtype=bool)
    for row, (low, high) in zip(inside, map(age_bounds, ages), strict=True):
        row[low : None if high is None else high + 1] = True
    shared = np.flatnonzero(inside.sum(axis=0) > 1)
    if len(shared):
        first, second = np.flatnonzero(inside[:, shared[0]])[:2]
        raise InputError(f"age groups {ages[first]} and {ages[second]} overlap: both hold age {shared[0]}")
    return inside


def overlap(ages: Sequence[str], others: Sequence[str]) -> NDArray[np.float64]:
    """The share of each of `ages` that is in each of `others`; a row sums to less than 1 at a gap."""
    people = membership(ages) * PEOPLE_BY_YEAR
    return people @ membership(others).T / people.sum(axis=1, keepdims=True)


def age_weights(source_ages: Sequence[str], target_ages: Sequence[str]) -> NDArray[np.float64]:
    """Return the weights that share counts out from one set of age groups to another.

    Each year of age is weighted by the US population, not by a region's. The weights are United Nations
    figures to age 80, and then an assumed straight line to age 100.

    Parameters
    ----------
    source_ages
        The groups that the counts are in, as labels that `age_bounds` reads. They may not overlap.
    target_ages
        The groups wanted. They may not overlap, and must cover the source groups.

    Returns
    -------
    numpy.ndarray
        Shape (source, target): the share of each source group's people who are in each target group. Each row
        sums to 1, and ``counts @ weights`` gives the counts in the target groups.

    Raises
    ------
    InputError
        If the groups in either list overlap, or part of a source group is in no target group.

    Examples
    --------
    >>> from surgecast.regions.places import age_weights
    >>> weights = age_weights(["0-17", "18+"], ["0-4", "5-64", "65+"])
    >>> ([1000, 3000] @ weights).round().tolist()
    [271.0, 3118.0, 612.0]
    """
    weights = overlap(source_ages, target_ages)
    for age, covered in zip(source_ages, weights.sum(axis=1), strict=True):
        # The slack lets a last group such as 65-100 stand for 65+.
        if covered < 0.999:
            raise InputError(f"the age groups {', '.join(target_ages)} do not cover all of {age}")
    return weights / weights.sum(axis=1, keepdims=True)


def regroup(values: ArrayLike, source_ages: Sequence[str], target_ages: Sequence[str]) -> NDArray[np.float64]:
    """Move a rate by age to other age groups, as its mean over each.

    Each year of age is weighted by the US population, as in `age_weights`. Use that function for counts.

    Parameters
    ----------
    values
        The rate in each source group, of shape (source, ...).
    source_ages
        The groups that the rate is given for, as labels that `age_bounds` reads. They must cover the target
        groups.
    target_ages
        The groups wanted.

    Returns
    -------
    numpy.ndarray
        The rate in each target group, of shape (target, ...).

    Examples
    --------
    >>> from surgecast.regions.places import regroup
    >>> regroup([0.1, 0.3], ["0-17", "18+"], ["0-4", "5-24", "65+"]).round(2).tolist()
    [0.1, 0.17, 0.3]
    """
    rates = np.asarray(values, dtype=float)
    if rates.shape[:1] != (len(source_ages),):
        raise InputError(f"expected one value for each of the age groups {', '.join(source_ages)}")
    return np.tensordot(age_weights(target_ages, source_ages), rates, axes=1)
