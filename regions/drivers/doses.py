"""Vaccine doses by day, model age and risk group."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from surgecast.regions.drivers import checks
from surgecast.regions.drivers.checks import DAY, Date, Dates
from surgecast.regions.drivers.dose_reports import ALL, UNKNOWN, WHAT, cumulative_reports
from surgecast.regions.errors import InputError
from surgecast.regions.places import RISKS
from surgecast.regions.places.ages import membership, overlap


def daily_doses(
    frame: pd.DataFrame,
    *,
    ages: Sequence[str],
    population: ArrayLike,
    dates: Dates,
    as_of: Date | None = None,
    cumulative: bool = True,
    lag_days: int = 14,
    high_risk_first: float = 0.9,
    doses_per_person: float = 2,
    recent_days: int = 28,
    projected_per_day: float | None = None,
    risks: Sequence[str] | None = None,
    eligible: str = "12+",
    include_earlier: bool = False,
) -> np.ndarray:
    """Turn one region's dose reports into the doses that take effect each day.

    Parameters
    ----------
    frame
        The reports, in any order. The columns are `date`, `age` (the agency's bands, "unknown", or "all" or
        "total" for all ages), `doses` (first and later doses together) and optionally `risk`. Without doses,
        the sum of `at_least_one_dose` and `fully_vaccinated` stands in, which counts a single-dose vaccine
        twice.
    ages
        The model's age groups.
    population
        The model's people, of shape (age, risk), with the highest risk last.
    dates
        The days wanted.
    as_of
        Drop later reports before anything is worked out.
    cumulative
        True if `doses` is a running total, and false if it is a daily count.
    lag_days
        Days from a dose to its effect.
    high_risk_first
        Coverage that the highest risk group reaches before others of its age start; 0 for no priority.
    doses_per_person
        Doses in a full course, which turns that coverage into doses.
    recent_days
        The number of days, up to the last report, over which the recent rate is measured.
    projected_per_day
        Doses a day after the last report. By default the recent rate.
    risks
        The names that a `risk` column may use, beside indices from 0. For two risk groups they are "low" and
        "high" by default.
    eligible
        The ages that get doses of unstated age while no report gives an age mix.
    include_earlier
        Add the doses that took effect before the first date to that date, for a run that starts
        part-way through a campaign with nobody vaccinated.

    Returns
    -------
    numpy.ndarray
        Whole doses, of shape (date, age, risk).

    Raises
    ------
    InputError
        If the reports or settings are malformed, or a band has no people in the model. Tables that would
        count doses twice or invent them are refused too: overlapping bands (18+ beside 65+), repeated rows,
        falls that add up to more than both a fifth of a total and 100 doses, and weekly counts given as
        daily ones.

    Notes
    -----
    1. **Reports.** Gaps are interpolated. A fall in a running total counts as no doses. Everything in a
       series' first report counts as given that day, unless an all-ages total supplies its earlier history.
       A series that stops before the others adds nothing more.
    2. **Ages.** A band is shared among the model's ages by the people that it covers in each. Doses of
       unknown age follow the age mix so far. An all-ages row adds only the doses that the bands lack.
    3. **Projection.** After the last report each age goes on at its recent rate. A stated rate keeps the
       recent age mix. Nothing caps the total.
    4. **Risk.** Within an age, the last risk group is served up to `high_risk_first`, then the others up to
       the same coverage, then all by population. Rows with a stated risk are used as given.
    5. **Lag and rounding.** Running totals are delayed and rounded, so a group's total is never off by more
       than half a dose.

    Examples
    --------
    A hundred doses a day take effect two weeks later, and the 100 people at high risk get the first 180:

    >>> import pandas as pd
    >>> from surgecast.regions.drivers import daily_doses
    >>> reports = pd.DataFrame({"date": ["2021-01-01", "2021-01-03"], "age": "65+", "doses": [0, 200]})
    >>> days = pd.date_range("2021-01-16", periods=3)
    >>> daily_doses(reports, ages=["65+"], population=[[900, 100]], dates=days)[:, 0].tolist()
    [[0, 100], [20, 80], [100, 0]]

    Austin's bundled reports:

    >>> from surgecast.regions.places import find_regions
    >>> from surgecast.regions.series import bundled_doses
    >>> (austin,) = find_regions(["Austin"])
    >>> days = pd.date_range("2020-12-14", "2021-10-01")
    >>> reports = bundled_doses("austin").frame
    >>> daily_doses(reports, ages=austin.ages, population=austin.population, dates=days).shape
    (292, 5, 2)
    """
    checks.check_number(lag_days, "lag_days", low=0, high=365, whole=True)
    checks.check_number(recent_days, "recent_days", low=1, whole=True)
    checks.check_number(high_risk_first, "high_risk_first", low=0, high=1)
    checks.check_number(doses_per_person, "doses_per_person", low=1)
    if projected_per_day is not None:
        checks.check_number(projected_per_day, "projected_per_day", low=0)
    people = _people(population, ages, risks)
    wanted = checks.days(dates, "dates")

    reports = cumulative_reports(frame, as_of=as_of, cumulative=cumulative)
    if reports.empty:
        if as_of is None:
            raise InputError(f"{WHAT}: the column 'doses' is empty")
        reports = pd.DataFrame({(ALL, ALL): 0.0}, index=[checks.day(as_of, "as_of")])
    given = _by_model_age(reports, ages, people, risks, eligible)
    rate = _recent_rate(given, recent_days)
    if projected_per_day is not None:
        mix = (rate if rate.any() else given[-1]).copy()
        if projected_per_day and not mix.any():
            mix[:, -1] = _band_shares(eligible, ages, people.sum(axis=1))
        rate = mix * projected_per_day / (mix.sum() or 1)

    def total_by(day: np.ndarray) -> np.ndarray:
        """Whole doses given by the end of each day, counted from the first report."""
        last = len(given) - 1
        totals = given[day.clip(0, last)] + np.multiply.outer((day - last).clip(0), rate)
        totals[day < 0] = 0
        shared = _high_risk_first(totals[..., -1], people, high_risk_first * doses_per_person)
        return np.rint(totals[..., :-1] + shared).astype(np.int64)

    day = np.asarray((wanted - reports.index[0]) // DAY) - lag_days
    before = total_by(day - 1)
    if include_earlier and day.size:
        before[day.argmin()] = 0
    return total_by(day) - before


def _people(population: ArrayLike, ages: Sequence[str], risks: Sequence[str] | None) -> np.ndarray:
    people = np.asarray(population, dtype=float)
    if people.ndim != 2 or len(people) != len(ages) or (risks is not None and people.shape[1] != len(risks)):
        columns = "risk groups" if risks is None else len(risks)
        raise InputError(f"population must have shape ({len(ages)}, {columns}), not {people.shape}")
    if not (np.isfinite(people).all() and (people >= 0).all() and people.any()):
        raise InputError("population must be finite, not negative and not all zero")
    return people


def _by_model_age(
    reports: pd.DataFrame, ages: Sequence[str], people: np.ndarray, risks: Sequence[str] | None, eligible: str
) -> np.ndarray:
    """Running totals by (day, age, risk), with one more risk slot for doses of unstated risk."""
    groups = people.shape[1]
    if risks is None:
        risks = RISKS if groups == len(RISKS) else ()
    # A report may give a risk group by its index or by its name.
    slots = {str(slot): slot for slot in range(groups)}
    slots |= {str(name).lower(): slot for slot, name in enumerate(risks)}
    slots |= {ALL: groups, UNKNOWN: groups}
    pools = np.column_stack([people, people.sum(axis=1)])
    if bands := [band for band in reports.columns.unique(0) if band not in (ALL, UNKNOWN)]:
        # Nested bands, such as 18+ beside 65+, would count doses twice.
        try:
            membership(bands)
        except InputError as error:
            raise InputError(f"{WHAT}, column 'age': {error}") from None

    stated = np.zeros((len(reports), *pools.shape))
    unstated = np.zeros((len(reports), groups + 1))
    for (age, risk), totals in reports.items():
        if risk not in slots:
            raise InputError(f"{WHAT}: risk {risk!r} is not one of the model's: {', '.join(slots)}")
        slot = slots[risk]
        if age in (ALL, UNKNOWN):
            unstated[:, slot] += totals.to_numpy()
        elif totals.any():
            stated[:, :, slot] += np.outer(totals, _band_shares(age, ages, pools[:, slot]))

    # Each day's doses of unstated age follow the age mix of all doses so far.
    mix = stated.sum(axis=2)
    added = np.diff(unstated, axis=0, prepend=0)
    no_mix_yet = ~mix.any(axis=1) & added.any(axis=1)
    if no_mix_yet.any():
        mix[no_mix_yet] = _band_shares(eligible, ages, pools[:, -1])
    return stated + np.cumsum(_shares(mix)[:, :, None] * added[:, None, :], axis=0)


def _recent_rate(given: np.ndarray, recent_days: int) -> np.ndarray:
    # The first report may hold months of doses, so only what followed it counts towards a rate.
    span = min(recent_days, len(given) - 1)
    return (given[-1] - given[-1 - span]) / max(span, 1)


def _high_risk_first(totals: np.ndarray, people: np.ndarray, doses_each: float) -> np.ndarray:
    """Split running totals (day, age) by risk.

    The last group is served up to `doses_each` a head, then the others up to the same level, and
    from there all alike.
    """
    high = np.zeros_like(people)
    high[:, -1] = people[:, -1]
    split = np.zeros((len(totals), *people.shape))
    for queue, limit in ((high, doses_each), (people - high, doses_each), (people, None)):
        served = totals if limit is None else np.minimum(totals, limit * queue.sum(axis=1))
        split += served[..., None] * _shares(queue)
        totals = totals - served
    return split


def _shares(weights: np.ndarray) -> np.ndarray:
    """Scale rows to sum to one, leaving empty rows at zero."""
    total = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(total > 0, total, 1)


def _band_shares(band: str, ages: Sequence[str], people: np.ndarray) -> np.ndarray:
    """How the people in an agency's age band divide among the model's ages."""
    inside = people * overlap(ages, [band])[:, 0]
    if not inside.any():
        raise InputError(f"{WHAT}: the population has nobody aged {band!r} (its ages are {', '.join(ages)})")
    return inside / inside.sum()
