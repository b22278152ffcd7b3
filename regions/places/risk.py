"""The share of each age group at high risk, estimated from the local prevalence of chronic conditions."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache, lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surgecast.regions.errors import InputError
from surgecast.regions.places._tables import by_fips, rows, state_fips
from surgecast.regions.places.ages import AGES, OLDEST, PEOPLE_BY_YEAR, membership
from surgecast.regions.places.region import RISKS, Region

CHRONIC = (
    "asthma",
    "cancer",
    "chronic_kidney_disease",
    "copd",
    "coronary_heart_disease",
    "diabetes",
    "stroke",
)
CONDITIONS = (*CHRONIC, "obesity")
_ADULT = np.arange(OLDEST + 1) >= 18


def _by_age(shares: dict[str, float]) -> Any:
    return field(default_factory=shares.copy)


@dataclass(frozen=True, kw_only=True)
class RiskConstants:
    """National figures behind `high_risk_shares`, with shares as fractions.

    A mapping gives a figure by age group, in any groups; it is zero at the ages left out. The manual's page
    on regions has a table of the defaults and their sources.

    Attributes
    ----------
    one_condition, several_conditions
        Adults with exactly one chronic condition, and with two or more. Not checked against a source by
        age; over all adults they agree with the 2018 National Health Interview Survey.
    conditions_if_several
        The mean number of conditions in an adult with several. Assumed to be the least possible.
    standard_population
        The age mix to which city rates are adjusted: the 2000 US standard. Not checked against a source.
    hiv
        Adults with HIV: 1.2 million (KFF) of 249 million.
    pregnancy, women
        Women who are pregnant at any time (Strid and others 2024), and women among adults (assumed).
    morbid_among_obese
        Obese adults whose BMI is 40 or more: 7.7% over 39.6% (Hales and others 2018).
    adult_obesity_overlap, child_obesity_overlap
        Morbidly obese people who have another condition (the UT Austin reports).
    child_asthma
        Children with asthma (Zahran and others 2018).
    child_obesity_ratio
        Severe obesity in children over that in adults: 5.6% over 7.7% (Hales and others 2018).
    child_other
        Children with diabetes, cancer or HIV. An assumption, with no source.
    """

    one_condition: Mapping[str, float] = _by_age({"18-44": 0.207, "45-64": 0.304, "65+": 0.239})
    several_conditions: Mapping[str, float] = _by_age({"18-44": 0.067, "45-64": 0.330, "65+": 0.637})
    conditions_if_several: float = 2
    standard_population: Mapping[str, float] = _by_age({"18-44": 0.53, "45-64": 0.30, "65+": 0.17})
    hiv: Mapping[str, float] = _by_age({"18+": 0.0048})
    pregnancy: Mapping[str, float] = _by_age({"18-49": 0.039})
    women: float = 0.5
    morbid_among_obese: float = 7.7 / 39.6
    adult_obesity_overlap: float = 0.512
    child_obesity_overlap: float = 0.25
    child_asthma: Mapping[str, float] = _by_age({"0-4": 0.038, "5-11": 0.096, "12-17": 0.105})
    child_obesity_ratio: Mapping[str, float] = _by_age({"2-17": 5.6 / 7.7})
    child_other: Mapping[str, float] = _by_age({"0-17": 0.0035})

    def __post_init__(self) -> None:
        count = self.conditions_if_several
        if not isinstance(count, Real) or not 2 <= count <= len(CHRONIC):
            raise InputError(f"conditions_if_several is {count!r}; it must be from 2 to {len(CHRONIC)}")
        for setting in fields(self):
            if setting.name == "conditions_if_several":
                continue
            value = getattr(self, setting.name)
            by_age = callable(setting.default_factory)
            if isinstance(value, Mapping) != by_age:
                form = "given by age group, like {'18-49': 0.1}" if by_age else "one number"
                raise InputError(f"{setting.name} must be {form}")
            for share in value.values() if by_age else [value]:
                _check_fraction(setting.name, share)
            if by_age:
                membership(list(value))


def _check_fraction(name: str, share: Any) -> None:
    if not isinstance(share, Real) or not 0 <= float(share) <= 1:
        raise InputError(f"{name} is {share!r}; it must be a fraction from 0 to 1 (0.08 for 8%)")


def _by_year(shares: Mapping[str, float]) -> NDArray[np.float64]:
    return np.array(list(shares.values()), dtype=float) @ membership(list(shares))


def _by_group(by_year: NDArray[np.float64], ages: Sequence[str]) -> NDArray[np.float64]:
    people = membership(ages) * PEOPLE_BY_YEAR
    return people @ by_year / people.sum(axis=1)


def _mean(cities: Collection[dict[str, str]]) -> NDArray[np.float64]:
    rates = [[float(city[name]) / 100 for name in CONDITIONS] for city in cities]
    return np.average(rates, axis=0, weights=[int(city["people"]) for city in cities])


@cache
def _average(state: str = "") -> NDArray[np.float64]:
    """The mean over the cities of a state, by FIPS code, or over the nation's if it has none."""
    return _mean([city for city in rows("cities") if city["county"].startswith(state)] or rows("cities"))


@cache
def _cities_by_county() -> dict[str, list[int]]:
    """The rows of the table of cities that are in each county."""
    found: dict[str, list[int]] = {}
    for row, city in enumerate(rows("cities")):
        found.setdefault(city["county"], []).append(row)
    return found


@cache
def _surveyed_states() -> set[str]:
    return {county[:2] for county in _cities_by_county()}


def _prevalence(region: Region) -> tuple[NDArray[np.float64], str]:
    """The rates of `CONDITIONS`, and words for the cities that they describe."""
    inside = {row for county in region.counties for row in _cities_by_county().get(county, ())}
    if cities := [rows("cities")[row] for row in sorted(inside)]:
        names = [city["city"] for city in cities]
        return _mean(cities), " and ".join(names) if len(names) < 3 else f"its {len(names)} surveyed cities"
    people: Counter[str] = Counter()
    for county in region.counties:
        people[county[:2]] += sum(int(by_fips("counties")[county][age]) for age in AGES)
    if not people and region.state:
        people[state_fips()[region.state]] = 1
    if _surveyed_states().isdisjoint(people):
        return _average(), "the average US city"
    states = " and ".join(by_fips("states")[state]["name"] for state in people)
    rates = np.average([_average(state) for state in people], axis=0, weights=list(people.values()))
    return rates, f"the average city of {states}"


def pooled_sources(sources: Sequence[str]) -> list[str]:
    """Sources, with one for all that differ only in the cities that their high-risk shares come from."""
    cities = re.compile(r"(?<=chronic conditions in ).*(?= \(CDC 500 Cities)")
    usual = "each region's surveyed cities or, if it has none, its state's or the nation's"
    if len({found[0] for source in sources if (found := cities.search(source))}) < 2:
        return list(sources)
    return list(dict.fromkeys(cities.sub(usual, source) for source in sources))


def city_conditions(region: Region) -> dict[str, float]:
    """Return the age-adjusted prevalence of eight conditions among a region's adults.

    This is the population-weighted mean over the region's cities in CDC's 500 Cities. A region with none
    takes the mean over its state's cities, or failing that over all 500.

    Parameters
    ----------
    region
        Any region. Its counties, or else its state, choose the cities.

    Returns
    -------
    dict
        A fraction for each of asthma, cancer, chronic_kidney_disease, copd, coronary_heart_disease, diabetes,
        stroke and obesity.

    Examples
    --------
    >>> from surgecast.regions.places import city_conditions, find_regions
    >>> (waco,) = find_regions(["Waco"])
    >>> round(city_conditions(waco)["diabetes"], 3)
    0.134
    """
    return dict(zip(CONDITIONS, _prevalence(region)[0].tolist(), strict=True))


def _chronic_by_year(per_adult: float, constants: RiskConstants) -> NDArray[np.float64]:
    """Adults with at least one condition, given the age-adjusted number of conditions per adult.

    The national shares by age are scaled until they imply that number. Counting a person with several
    conditions once is the allowance for overlap.
    """
    one, several = _by_year(constants.one_condition), _by_year(constants.several_conditions)
    conditions = one + constants.conditions_if_several * several
    standard = constants.standard_population
    national = _by_group(conditions, list(standard)) @ list(standard.values())
    if national == 0:
        raise InputError("one_condition and several_conditions are zero throughout standard_population")
    return np.minimum((one + several) * per_adult * sum(standard.values()) / national, 1)


def high_risk_shares(
    conditions: Mapping[str, float], *, ages: Sequence[str] = AGES, constants: RiskConstants | None = None
) -> NDArray[np.float64]:
    """Estimate the share of each age group at high risk of severe illness.

    Parameters
    ----------
    conditions
        Age-adjusted prevalence among adults, as fractions, with the keys that `city_conditions` returns.
    ages
        The age groups wanted, which may be any that do not overlap.
    constants
        National figures in place of the defaults.

    Returns
    -------
    numpy.ndarray
        The fraction at high risk in each age group.

    Examples
    --------
    >>> from surgecast.regions.places import city_conditions, find_regions, high_risk_shares
    >>> (austin,) = find_regions(["Austin"])
    >>> high_risk_shares(city_conditions(austin)).round(2).tolist()
    [0.05, 0.12, 0.22, 0.37, 0.5]
    """
    constants = constants or RiskConstants()
    if set(conditions) != set(CONDITIONS):
        odd = ", ".join(sorted(set(conditions) ^ set(CONDITIONS)))
        raise InputError(f"conditions must be exactly {', '.join(CONDITIONS)}; missing or unknown: {odd}")
    for name, share in conditions.items():
        _check_fraction(name, share)
    morbid = conditions["obesity"] * constants.morbid_among_obese

    adults = _chronic_by_year(sum(conditions[name] for name in CHRONIC), constants)
    adults = np.minimum(adults + morbid * (1 - constants.adult_obesity_overlap), 1)
    for independent in (_by_year(constants.hiv), _by_year(constants.pregnancy) * constants.women):
        adults += (1 - adults) * independent

    relative_asthma = conditions["asthma"] / _average()[CONDITIONS.index("asthma")]
    children = (
        _by_year(constants.child_asthma) * relative_asthma
        + _by_year(constants.child_other)
        + _by_year(constants.child_obesity_ratio) * morbid * (1 - constants.child_obesity_overlap)
    )
    return _by_group(np.where(_ADULT, adults, np.minimum(children, 1)), ages)


@lru_cache(maxsize=1024)
def _default_shares(rates: tuple[float, ...], ages: tuple[str, ...]) -> NDArray[np.float64]:
    """`high_risk_shares` with the default constants. Most counties have their state's rates."""
    return high_risk_shares(dict(zip(CONDITIONS, rates, strict=True)), ages=ages)


def with_estimated_risk(
    region: Region, constants: RiskConstants | None = None, *, conditions: Mapping[str, float] | None = None
) -> Region:
    """Split each age group of a region into low and high risk by `high_risk_shares`.

    Parameters
    ----------
    region
        Any region. Its totals by age are kept, and any earlier split by risk is dropped.
    constants
        National figures in place of the defaults.
    conditions
        Local rates, as fractions, that replace some or all of `city_conditions`.

    Returns
    -------
    Region
        A copy with the risks "low" and "high". It is marked as `derived`, and its `source` gives the basis.

    Examples
    --------
    >>> from surgecast.regions.places import RiskConstants, find_regions, with_estimated_risk
    >>> (waco,) = find_regions(["Waco"])
    >>> constants = RiskConstants(hiv={"18-49": 0.006, "50+": 0.004})
    >>> waco = with_estimated_risk(waco, constants, conditions={"diabetes": 0.14})
    >>> (waco.population[:, 1] / waco.population.sum(axis=1)).round(2).tolist()
    [0.07, 0.15, 0.29, 0.49, 0.66]
    """
    rates, cities = _prevalence(region)
    if constants or conditions:
        local = dict(zip(CONDITIONS, rates.tolist(), strict=True)) | dict(conditions or {})
        shares = high_risk_shares(local, ages=region.ages, constants=constants)
    else:
        shares = _default_shares(tuple(rates.tolist()), tuple(region.ages))
    people = region.population.sum(axis=1)
    high = np.rint(people * shares)
    opening = "High-risk shares are derived from"
    basis = f"chronic conditions in {cities} (CDC 500 Cities, 2018)"
    if conditions:
        basis += f", with the user's rates of {', '.join(conditions)}"
    if constants and constants != RiskConstants():
        basis += ", with the user's national constants"
    source = f"{region.source.partition(opening)[0].strip()} {opening} {basis}.".strip()
    split = np.column_stack([people - high, high]).astype(np.int64)
    return replace(region, risks=RISKS, population=split, source=source, derived=True)
