"""What one disease's products do in each region and scenario, and the doses that they take.

Protection is worked out for cells of age that are finer than the model's groups and the data's bands, and is
then averaged over each of those: by people for infection, and by admissions for admission.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from surgecast.ensemble.counts import figures
from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.parts import Averted, Parts
from surgecast.ensemble.models.protection import Protection, Routes
from surgecast.ensemble.models.routes import routes_of
from surgecast.ensemble.models.system import System
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.products import Course, Products
from surgecast.jobs.planning.provenance import at_key
from surgecast.jobs.planning.regions import UNSIZED
from surgecast.jobs.work.unit import Immunised
from surgecast.regions.drivers import cohorts
from surgecast.regions.places import AGES, contact_matrices
from surgecast.regions.places.ages import OLDEST, PEOPLE_BY_YEAR, age_span, membership

_ADULT = 18.0
_USUAL_STAY_DAYS, _STAY_LIMITS = 5.0, (2.0, 20.0)
_STAY_WEEKS = 4  # over which the stay is measured
_NEWBORN = 0.0, 1 / cohorts.YEAR_DAYS  # the ages of one day's births
_SLACK = 1e-6
_NO_AGES = "The data have no admissions by age, so what immunisation averts rests on {}."


class _Unprotected(NamedTuple):
    """The share that is left of each cell's risk, on [day, cell]."""

    infection: np.ndarray
    admission: np.ndarray


def _mean_in_groups(values: np.ndarray, weights: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Values on [day, cell] as their weighted mean in each group of [cell, group]; 1 if it has no weight."""
    totals = np.broadcast_to(weights, values.shape) @ groups
    return np.divide((values * weights) @ groups, totals, out=np.ones_like(totals), where=totals > 0)


def _delayed(factors: np.ndarray, days: float) -> np.ndarray:
    """Factors on [day, ...], exponentially smoothed from 1 with a mean delay of `days`."""
    kept = days / (1 + days)
    changes = (1 - kept) * (factors - 1)
    for day in range(1, len(changes)):
        changes[day] += kept * changes[day - 1]
    return (1 + changes).round(6)


def _part_in_transmission() -> np.ndarray:
    """For each of `AGES`, a person's share in the reproduction number.

    This is its elasticity: the product of the US contact matrix's leading left and right eigenvectors.
    """
    matrix = contact_matrices("us-average")["all"]
    right, left = (np.linalg.matrix_power(each / each.sum(), 40).sum(axis=1) for each in (matrix, matrix.T))
    shares = right / right.sum() * left / left.sum() / (membership(AGES) @ PEOPLE_BY_YEAR)
    return (shares / shares.max()).round(4)


def _check_rates(rates: Sequence[str]) -> None:
    ends = [("", (0.0, 0.0)), *sorted(((band, age_span(band)) for band in rates), key=lambda each: each[1])]
    for (earlier, (_, high)), (band, (low, _)) in pairwise([*ends, ("", (OLDEST + 1.0, 0.0))]):
        if rates and high != low:
            beside = " and ".join(filter(None, [earlier, band]))
            cause = f"{beside} overlap" if high > low else f"the bands leave out some ages next to {beside}"
            raise ModelError(cause, ("admission_rates",))


def _checked_routes(system: System, courses: Sequence[Course], *, is_pooled: bool) -> Routes:
    """Where the courses act in the model. One that it has no place for is refused."""
    to_hospital = any(
        is_pooled or each.against_admission > each.product.against_infection for each in courses
    )
    with at_key(*(courses[0].path if courses else ())):
        routes = routes_of(system, to_hospital=to_hospital)
    for course in courses:
        if course.product.against_infection and not routes.infections:
            cause = "to prevent infections, it needs the model to have a flow that uses `force`"
            raise ModelError(cause, course.path)
    return routes


class Immunisation:
    """`whole` is the job that the disease is part of, and `system` is any one region's, as it is stated.

    Attributes
    ----------
    outputs
        Those by age that are to be stored, so that what is averted can be told by age.
    """

    def __init__(self, disease: Disease, whole: Job, system: System, parts: Mapping[str, Parts]) -> None:
        job, timeline, self._parts = disease.job, disease.timeline, parts
        bands, has_children = next(
            ((each.bands, bool(each.children)) for each in parts.values()), ((), False)
        )
        self._disease, self._timeline, self._is_forecast = disease, timeline, disease.corrected is not None
        self._regions = {region.label: region for region in disease.regions}
        products = Products(disease, whole)
        self._usual = products.usual
        self._scenarios = {each.name: products.of(each, index) for index, each in enumerate(job.scenarios)}
        courses = [*self._usual, *(course for own, _ in self._scenarios.values() for course in own)]
        first = min([timeline.first, *(course.first_date for course in courses)])
        self._dates = pd.date_range(first, timeline.simulated)
        self._lead = (timeline.first - first).days

        _check_rates(list(job.admission_rates))
        ages = disease.regions[0].ages
        self._known = list(dict.fromkeys([*ages, *bands, *job.admission_rates]))
        starts = {age_span(band)[0] for band in self._known} | {0.0, OLDEST + 1.0}
        self._edges = np.array(sorted({*starts, _ADULT, *(age_span(band)[0] for band in AGES)}))
        self._in_ages, self._in_bands = self._groups(ages), self._groups(bands or ["all"])
        rates = list(job.admission_rates.values()) or [1.0]
        self._rates = self._groups(list(job.admission_rates) or ["all"]) @ rates
        self._spreading = self._groups(AGES) @ _part_in_transmission() if len(ages) == 1 else 1.0
        # The model's own split of admissions is assumed, so it gives way to the data's or the job's.
        has_weights = bool(bands or job.admission_rates)
        self._is_pooled = self._is_forecast and has_weights and not disease.fits_by_age
        by_age = ("admissions", "census") if len(ages) > 1 and not self._is_pooled else ()
        self.outputs = [f"{name}_by_age" for name in by_age if name in job.model.outputs]
        for course in courses:
            self._check_band(course, starts, needs_weights=has_children and not has_weights)
        is_by_age = any(course.band != "all" for course in courses)
        if is_by_age and self._is_forecast and not (bands or disease.fits_by_age):
            source = "the job's admission_rates" if has_weights else "the model's own shares"
            disease.provenance.warn("", _NO_AGES.format(source), _NO_AGES.format("assumed ages"))
        self._routes = _checked_routes(system, courses, is_pooled=self._is_pooled)

    def _groups(self, bands: Sequence[str]) -> np.ndarray:
        """Whether each cell is in each band, on [cell, band]. A band reaches up to the next."""
        starts = np.array([age_span(band)[0] for band in bands])
        order = starts.argsort()
        within = (np.searchsorted(starts[order], self._edges[:-1], side="right") - 1).clip(min=0)
        return np.eye(len(bands))[order[within]]

    def _check_band(self, course: Course, starts: set[float], *, needs_weights: bool) -> None:
        has = (
            f"the model{', the data' * self._is_forecast} and `admission_rates` have {', '.join(self._known)}"
        )
        if not course.band and min(starts - {0}) > 1:
            cause = f"it is for infants, and needs a band that ends by the first birthday; {has}"
            raise ModelError(f"{cause}. Add one to `admission_rates`", course.path)
        if course.band and not set(age_span(course.band)) <= starts:
            cause = f"{course.row}there is no age band that matches {course.band}; {has}"
            raise ModelError(cause, (*course.path, "coverage" if course.row else "ages"))
        if needs_weights and course.band != "all":
            cause = "to tell children's beds from adults', it needs the job's `admission_rates`"
            raise ModelError(cause, course.path)

    @cached_property
    def _people(self) -> dict[str, np.ndarray]:
        """Each region's people in each cell. Within its own groups, they are spread as the country's are."""
        found = {}
        for region in self._regions.values():
            years = membership(region.ages) * PEOPLE_BY_YEAR
            by_year = region.population.sum(axis=1) @ (years / years.sum(axis=1, keepdims=True))
            found[region.label] = np.diff(
                np.interp(self._edges, np.arange(OLDEST + 2), np.r_[0, by_year.cumsum()])
            )
        return found

    def _span(self, course: Course) -> tuple[float, float]:
        return age_span(course.band) if course.band else _NEWBORN

    def _cells(self, course: Course) -> np.ndarray:
        """The share of each cell that is in a course's band."""
        youngest, oldest = np.array(self._span(course))[:, None]
        return cohorts.share_of_cells(youngest, oldest, self._edges)[0]

    def _doses(self, course: Course, label: str) -> np.ndarray:
        """Each day's, as a share of those who may get it."""
        coverage = course.coverage(label, self._dates)
        return coverage if course.product.at_birth else np.diff(coverage, prepend=0)

    def _protected(self, course: Course, label: str) -> np.ndarray:
        """The share of each cell's eligible people who have the full effect, on [simulated day, cell]."""
        product, doses = course.product, self._doses(course, label)
        effect = cohorts.effect_by_lag(
            len(doses), product.delay_days, product.half_life_days, product.lasts_days
        )
        if product.born:
            first, last = ((day - self._dates[0].date()).days for day in product.born)
            return cohorts.protected_cohort(doses, effect, (first, last), self._edges)[self._lead :]
        return cohorts.protected_band(doses, effect, self._span(course), self._edges)[self._lead :]

    def _check_coverage(self, courses: Sequence[Course], label: str) -> None:
        """Refuse a change that takes its product's coverage outside 0 to 100%."""
        for change in (course for course in courses if course.is_change):
            alike = [c for c in courses if c.name == change.name and bool(c.band) == bool(change.band)]
            shares = np.sum(
                [np.outer(c.coverage(label, self._dates), self._cells(c) > 0) for c in alike], axis=0
            )
            if (outside := (shares < -_SLACK) | (shares > 1 + _SLACK)).any():
                day, cell = np.argwhere(outside)[0]
                cause = (
                    f"it takes coverage to {shares[day, cell]:.1%} in {label} on "
                    f"{self._dates[day]:%Y-%m-%d}, which is outside 0 to 100%"
                )
                raise ModelError(cause, (*change.path, "change"))

    def _unprotected(self, courses: Sequence[Course], label: str) -> _Unprotected:
        self._check_coverage(courses, label)
        infection, admission = np.ones((2, len(self._dates) - self._lead, len(self._rates)))
        for course in courses:
            product, protected = course.product, self._protected(course, label)
            at_risk = product.eligible * product.relative_risk
            infection -= protected * product.eligible * product.against_infection
            admission -= protected * at_risk / (at_risk + 1 - product.eligible) * course.against_admission
        if admission.min() < -_SLACK:
            names = ", ".join(dict.fromkeys(course.name for course in courses))
            cause = (
                f"products go to different people, but together {names} protect over 100% of some in {label}"
            )
            raise ModelError(cause, courses[-1].path)
        # A fall in coverage is taken from fresh doses, which may come to more than is left of older ones.
        return _Unprotected(infection.clip(0, 1), admission.clip(0, 1))

    def _stay_days(self, label: str) -> float:
        """The mean stay in hospital, as the recent census over the daily admissions."""
        counts = self._disease.counts.sel(region=label)
        census, admissions = (figures(counts, name)[-7 * _STAY_WEEKS :] for name in ("census", "admissions"))
        both = np.isfinite(census + admissions)
        if not admissions[both].any():
            return _USUAL_STAY_DAYS
        return float(np.clip(census[both].sum() / admissions[both].sum() * counts.period_days, *_STAY_LIMITS))

    def _effect(self, label: str, given: _Unprotected, contained: _Unprotected) -> Immunised:
        """The effect of going from the protection that the counts contain to that which is given."""
        people, stored = self._people[label], self._timeline.day(self._timeline.stored)
        infection, admission = (
            np.divide(new, old, out=np.ones_like(new), where=old > 0)
            for new, old in zip(given, contained, strict=True)
        )
        infected = _mean_in_groups(infection, people * self._spreading * contained.infection, self._in_ages)
        today = people * self._rates * contained.admission
        if (parts := self._parts.get(label)) and parts.bands:
            reported = np.pad(parts.band_shares(len(today) - stored), ((stored, 0), (0, 0)), "edge")
            today = today * ((reported / (today @ self._in_bands).clip(min=1e-12)) @ self._in_bands.T)
        children = self._edges[:-1] < _ADULT
        groups = np.column_stack([np.ones(len(children)), children, ~children, self._in_bands])
        factors = _mean_in_groups(admission, today, groups)
        by_age = factors[:, :1] if self._is_pooled else _mean_in_groups(admission, today, self._in_ages)
        admitted = np.divide(by_age, infected, out=np.ones_like(infected), where=infected > 0)

        # The runs of a filter have only the job's own protection until their first day.
        wait, stay = self._routes.days_to_admission, self._stay_days(label) if self._is_forecast else 0
        in_beds = np.ones_like(admitted)
        in_beds[stored:] = _delayed(_delayed(admitted[stored:], wait), stay).clip(min=0.01)
        protection = Protection.of(self._routes, self._timeline.first, 1 - infected, admitted, in_beds)
        on_arrival = _delayed(factors[stored:], wait)
        return Immunised(protection, Averted(on_arrival[:, 3:], *_delayed(on_arrival[:, :3], stay).T))

    def protected(self, system: System) -> System:
        """One region's system with the job's own protection, unless the counts of a forecast contain it."""
        (place,) = system.places
        given = self._unprotected(self._usual, place.label)
        if self._is_forecast or not self._usual:
            return system
        protection = self._effect(place.label, given, self._unprotected([], place.label)).protection
        return replace(system, places=(replace(place, protection=protection),))

    def by_scenario(self, labels: Sequence[str]) -> dict[str, tuple[Immunised, ...]]:
        """The effect in each of these regions, for each scenario whose products are not the job's."""
        found, usual = {}, self._usual if self._is_forecast else []
        in_counts = {label: self._unprotected(usual, label) for label in labels}
        for name, (courses, also_contained) in self._scenarios.items():
            if courses == self._usual:
                continue
            effects = []
            for label in labels:
                given, contained = self._unprotected(courses, label), in_counts[label]
                if also_contained:
                    contained = self._unprotected([*usual, *also_contained], label)
                effects.append(self._effect(label, given, contained))
            found[name] = tuple(effects)
        return found

    def doses(self, label: str, scenario: str, bands: Sequence[str]) -> dict[tuple[str, str], np.ndarray]:
        """The doses up to the run's end in each of these bands, by each product's name and keys.

        Coverage that only this scenario says is in the counts is left out, since the others have it too.
        """
        courses, contained = self._scenarios[scenario]
        people = self._people[label] * (np.nan if self._regions[label].kind == UNSIZED else 1)
        days = self._lead + self._timeline.day(self._timeline.last) + 1
        found: dict[tuple[str, str], np.ndarray] = {}
        for course in (course for course in courses if course not in contained):
            product = course.product
            births = (product.born[1] - product.born[0] + dt.timedelta(1)).days if product.born else 1
            recipients = people * self._cells(course) * births * product.eligible
            key = (
                course.name,
                product.model_dump_json(include={"ages", "at_birth", "born", "coverage", "change"}),
            )
            given = self._doses(course, label)[:days].sum() * recipients @ self._groups(bands)
            found[key] = found.get(key, 0) + given
        return found
