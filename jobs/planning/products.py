"""The products that each scenario gives, and each one's coverage by date in each region."""

import contextlib
import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from surgecast.ensemble.errors import KeyPath, ModelError, require
from surgecast.jobs.files.immunisation import CoverageTable, Product, Scenario
from surgecast.jobs.files.job import Job, own_jobs
from surgecast.jobs.files.season import season_dates
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.provenance import at_key
from surgecast.jobs.planning.regions import owners_of
from surgecast.regions.errors import InputError
from surgecast.regions.places.ages import age_span
from surgecast.regions.readers.by_kind import read_coverage
from surgecast.regions.readers.wording import some
from surgecast.regions.series.coverage import bundled_coverage

_RECIPIENTS = ("ages", "at_birth", "born")
_EVERYWHERE = ""
_MOST_YEARS_BACK = 20
_DAY = dt.timedelta(1)

Figures = Mapping[dt.date, float]


@dataclass(frozen=True, eq=False)
class Course:
    """One product's coverage of one band, or a scenario's change in that.

    Attributes
    ----------
    band
        Its label, or "" for those that the product's `at_birth` or `born` names.
    figures
        By region, or under "" for all.
    path, row
        The key of the job that states it, and for a message any row of a file.
    """

    name: str
    product: Product
    band: str
    figures: Mapping[str, Figures]
    path: KeyPath
    row: str = ""
    is_change: bool = False

    @property
    def first_date(self) -> dt.date:
        return min(min(figures) for figures in self.figures.values())

    @property
    def against_admission(self) -> float:
        stated = self.product.against_admission
        return self.product.against_infection if stated is None else stated

    def coverage(self, label: str, dates: pd.DatetimeIndex) -> np.ndarray:
        """On each date: the share who have had it so far, or the share of that day's births."""
        figures = dict(sorted((self.figures.get(label) or self.figures[_EVERYWHERE]).items()))
        days = [(day - dates[0].date()).days for day in figures]
        shares = np.interp(np.arange(len(dates)), days, list(figures.values()), left=0)
        if not self.product.at_birth:
            return shares
        (first, last), day = self.product.at_birth, dates.strftime("%m-%d")
        return shares * ((day >= first) & (day <= last) if first < last else (day >= first) | (day <= last))


def gives_products(job: Job) -> bool:
    in_jobs = any(own.immunisation for own in own_jobs(job).values())
    return in_jobs or any(scenario.immunisation for scenario in job.scenarios)


def _one_figure(product: Product, share: float, usual_first: dt.date) -> Figures:
    """A figure as figures by date, given from the product's `from` up to its `until`."""
    first = product.first or min(usual_first, product.until or usual_first)
    if product.at_birth:
        return {first: share} | ({product.until: share, product.until + _DAY: 0.0} if product.until else {})
    return {first - _DAY: 0.0, product.until or first: share}


def _check_apart(bands: Mapping[str, str], path: KeyPath) -> None:
    """`bands` has the place of each, for a message."""
    for one, other in pairwise(sorted(bands, key=age_span)):
        if age_span(one)[1] > age_span(other)[0]:
            cause = f"the ages {one} and {other} overlap; name the bands to use in `ages`"
            raise ModelError(bands[other] + cause, path)


class Products:
    """One disease's products. `whole` is the job that the disease is part of.

    Attributes
    ----------
    usual
        The job's own courses.
    """

    def __init__(self, disease: Disease, whole: Job) -> None:
        self._disease, self._timeline = disease, disease.timeline
        self._others = {
            name for job in own_jobs(whole).values() for name in job.immunisation if whole.diseases
        }
        self._is_forecast = disease.corrected is not None
        stated = disease.job.immunisation.items()
        self._stated = {name: product for name, product in stated if product and self._applies(product)}
        if len(whole.diseases) > 1:
            self._warn_of_unnamed_diseases(whole)
        self.usual: list[Course] = []
        for name, product in self._stated.items():
            path = "immunisation", name
            if product.change is not None:
                raise ModelError("a change belongs in a scenario; here, give `coverage`", (*path, "change"))
            if product.coverage is None:
                raise ModelError("give its `coverage`, which may be 0% if only scenarios give it", path)
            self.usual += self._courses(name, product, path)

    def _warn_of_unnamed_diseases(self, whole: Job) -> None:
        in_scenarios = (each for scenario in whole.scenarios for each in scenario.immunisation.items())
        new = [(name, entry) for name, entry in in_scenarios if name not in self._others]
        for name, product in [*whole.immunisation.items(), *new]:
            if product and not product.diseases:
                message = (
                    f"{name} names no `diseases`, so it protects against {', '.join(whole.diseases)} alike."
                )
                self._disease.provenance.warn("", message)

    def _applies(self, product: Product) -> bool:
        return not product.diseases or self._disease.name in product.diseases

    def of(self, scenario: Scenario, position: int) -> tuple[list[Course], list[Course]]:
        """A scenario's courses, and those of them that a forecast's counts contain besides the `usual`."""
        courses, contained = list(self.usual), list[Course]()
        for name, entry in scenario.immunisation.items():
            path, usual = ("scenarios", position, "immunisation", name), self._stated.get(name)
            if not usual and (name in self._others or (entry and not self._applies(entry))):
                continue
            if entry is None:
                require(name, self._stated, "product", *path)
            elif not self._applies(entry):
                continue
            courses = [course for course in courses if course.name != name]
            if entry:
                own = self._changed(name, usual, entry, path)
                courses += own
                if self._is_forecast and not usual:
                    contained += [course for course in own if not course.is_change]
        return courses, contained

    def _changed(self, name: str, usual: Product | None, entry: Product, path: KeyPath) -> list[Course]:
        """The courses of a scenario's entry. Its `from` and `until` are its change's, if it has one."""
        keys = {key: getattr(entry, key) for key in entry.model_fields_set}
        if keys.keys() & _RECIPIENTS:
            keys = {key: getattr(entry, key) for key in _RECIPIENTS} | keys
        if entry.change is None:
            product = (usual or entry).model_copy(update=keys)
            if self._is_forecast and not usual:
                cause = (
                    "a forecast's counts already contain today's coverage, so state a `change` from it, as "
                    "in `change: 10%`; or give today's coverage in the job's own `immunisation`"
                )
                raise ModelError(cause, path)
            if product.coverage is None:
                raise ModelError("give its `coverage`", path)
            return self._courses(name, product, path)

        if not (usual or self._is_forecast) and entry.coverage is not None:
            cause = "to change a product's coverage, give that coverage in the job's own `immunisation`"
            raise ModelError(cause, (*path, "change"))
        dates = {key: getattr(usual, key, None) for key in ("first", "until")}
        product = (usual or entry).model_copy(update=keys | dates)
        if usual and entry.coverage is None and keys.keys() & _RECIPIENTS:
            # The change is for some of the recipients, and the others keep their coverage.
            recipients = {key: getattr(usual, key) for key in _RECIPIENTS}
            standing = self._courses(name, product.model_copy(update=recipients), ("immunisation", name))
        else:
            standing = self._courses(name, product, path) if product.coverage is not None else []
        product = product.model_copy(update={"first": entry.first, "until": entry.until})
        if isinstance(entry.change, dict):
            figures: Figures = entry.change
        else:
            figures = _one_figure(product, entry.change, self._timeline.projected)
        if product.coverage is None and min(figures.values()) < 0:
            raise ModelError("to give less, it needs the `coverage` that there is to take from", path)
        if product.coverage is None and self._is_forecast:
            self._disease.provenance.warn(
                "",
                f"Today's coverage of {name} is not given, so it is taken to be 0%. If it is more, the "
                "change averts a larger share than is shown; state it as `coverage`.",
                f"Nobody is taken to have had {name} so far. If some have, more is averted than is shown.",
            )
        is_as_standing = standing and not keys.keys() & _RECIPIENTS
        bands = [course.band for course in standing] if is_as_standing else self._bands(product, path)
        changes = [
            Course(name, product, band, {_EVERYWHERE: figures}, path, is_change=True) for band in bands
        ]
        return standing + [self._checked(course) for course in changes]

    @staticmethod
    def _bands(product: Product, path: KeyPath) -> list[str]:
        _check_apart(dict.fromkeys(product.ages, ""), (*path, "ages"))
        return list(product.ages) or ["" if product.at_birth or product.born else "all"]

    def _courses(self, name: str, product: Product, path: KeyPath) -> list[Course]:
        coverage, first = product.coverage, self._timeline.first
        assert coverage is not None
        if not isinstance(coverage, float) and (product.first or product.until):
            raise ModelError("its coverage has dates of its own, so it takes no `from` or `until`", path)
        if isinstance(coverage, CoverageTable):
            with at_key(*path, "coverage"):
                return [self._checked(course) for course in self._from_table(name, product, coverage, path)]
        if isinstance(coverage, float):
            in_time = first - product.delay_days * _DAY
            usual_first = season_dates(product.at_birth, first)[0] if product.at_birth else in_time
            coverage = dict(_one_figure(product, coverage, usual_first))
        figures = {_EVERYWHERE: coverage}
        return [self._checked(Course(name, product, b, figures, path)) for b in self._bands(product, path)]

    def _checked(self, course: Course) -> Course:
        if course.against_admission < course.product.against_infection:
            cause = "it counts those who are not infected, so it cannot be below against_infection"
            raise ModelError(cause, (*course.path, "against_admission"))
        if not course.against_admission and course.product.against_admission is None:
            raise ModelError(
                "give its effectiveness: against_admission, against_infection or both", course.path
            )
        if course.first_date.year < self._timeline.first.year - _MOST_YEARS_BACK:
            cause = f"its doses start on {course.first_date}, over {_MOST_YEARS_BACK} years before the run"
            raise ModelError(cause, course.path)
        if course.first_date > self._timeline.last:
            self._disease.provenance.warn(
                "", f"The doses of {course.name} start after the run ends, so they have no effect."
            )
        return course

    def _rows(self, table: CoverageTable, *, at_birth: bool) -> pd.DataFrame:
        """A table's figures, each with its `place` for a message."""
        provenance = self._disease.provenance
        if table.bundled:
            frame, source, sha256 = bundled_coverage(table.bundled)
            provenance.record(f"{table.bundled} (bundled coverage)", sha256, source)
            return frame.assign(place=f"{table.bundled}: ").dropna(subset="coverage")
        reading, file = provenance.read(read_coverage, table, "Coverage"), getattr(table.file, "name", "")
        if at_birth and "cum" in (heading := reading.columns["coverage"]).casefold():
            raise ModelError(
                f"{file}: {heading!r} is cumulative, and `at_birth` needs each day's share of births"
            )
        for note in reading.notes:
            provenance.warn("", f"{file}: {note}")
        return reading.frame.assign(place=f"{file}, " + reading.frame["row"] + ": ").dropna(subset="coverage")

    def _from_table(
        self, name: str, product: Product, table: CoverageTable, path: KeyPath
    ) -> Iterator[Course]:
        rows = self._rows(table, at_birth=bool(product.at_birth))
        places = dict(rows.drop_duplicates("age")[["age", "place"]].to_numpy())
        if list(places) == [""]:
            by_band = dict.fromkeys(self._bands(product, path), rows)
        else:
            by_band = {band: rows[rows["age"] == band] for band in self._bands_to_use(product, places, path)}
        for band, own in by_band.items():
            course = Course(name, product, band, self._by_region(own, band), path)
            yield replace(course, row=places[band]) if band and band in places else course

    @staticmethod
    def _bands_to_use(product: Product, places: Mapping[str, str], path: KeyPath) -> list[str]:
        """Those of a table's bands that the product names, or else all of them."""
        spans = {}
        for band, place in places.items():
            try:
                spans[age_span(band)] = band
            except InputError as error:
                raise InputError(f"{place}{error}") from None
        if product.at_birth or product.born:
            raise ModelError("the product names its recipients by birth, so the table cannot have ages")
        chosen = []
        for band in product.ages:
            low, high = age_span(band)
            within = [label for (a, b), label in spans.items() if low <= a and b <= high]
            if not within:
                raise ModelError(f"it has no rows for the ages {band}; it has {', '.join(places)}")
            chosen += [spans[low, high]] if (low, high) in spans else within
        _check_apart({band: places[band] for band in chosen or places}, (*path, "coverage"))
        return chosen or list(places)

    def _by_region(self, rows: pd.DataFrame, band: str) -> dict[str, Figures]:
        """A built-in place with no rows of its own takes its state's, or else the country's."""
        regions, labels = self._disease.regions, list(rows["region"].unique())

        def figures(of: Collection[str]) -> Figures:
            own = rows[rows["region"].isin(of)]
            return own.groupby(own["date"].dt.date)["coverage"].mean().to_dict()

        if labels == [_EVERYWHERE]:
            return {_EVERYWHERE: figures(labels)}
        owners, found = dict[str, str](), {}
        with contextlib.suppress(ModelError):  # None of them may be one of the job's.
            owners = owners_of(labels, regions, {}, additive=False)
        for region in regions:
            own = [label for label, owner in owners.items() if owner == region.label]
            around = (region.state or "US", "US") if region.code else ()
            larger = [label for label in around if label in labels][:1]
            if not (own or larger):
                ages = "" if band in ("", "all") else f" at ages {band}"
                raise ModelError(f"it has no coverage for {region.label}{ages}, only for {some(labels)}")
            if not own:
                self._disease.provenance.warn(
                    region.label,
                    f"Its coverage is taken to be that of {larger[0]}.",
                    f"The share who are immunised here is not known, so that of {larger[0]} is used.",
                )
            found[region.label] = figures(own or larger)
        return found
