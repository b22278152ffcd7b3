"""Each kind of file, as data: what identifies a row, and the words by which a column's role is known."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from surgecast.regions.readers.cells import labels
from surgecast.regions.readers.cells.areas import FAMILIES
from surgecast.regions.readers.figures.role_headings import (
    DERIVED,
    FRACTION,
    HOSPITAL_RULES,
    LEADING_RULES,
    PER_CENT,
    REPORTING_RULES,
    Rule,
)
from surgecast.regions.readers.rows.key_headings import VALUE
from surgecast.regions.readers.wording import words


@dataclass(frozen=True, eq=False)
class Kind:
    """One kind of file.

    Attributes
    ----------
    keys, required
        What identifies a row, and which of those a file must have.
    across
        The keys that may run across the columns.
    roles
        The roles in output order. A column called by a role's own name has that role.
    rules
        For other headings, the first that matches. A kind with no rules, such as a calendar, has only keys.
    vital
        Roles for which two equally good columns stop the reading. Any other role is then left out.
    sums
        For a role with no column, the sets of other roles that add up to it, best first.
    plain_role
        The role of figures that nothing names.
    incidental
        Roles that are read if their column holds numbers, and that alone do not make a file of this kind.
    optional
        Roles that are left out, with a note, if their figures cannot be read and others' can.
    open_ended
        Whether every other column of numbers is a role under its own name.
    counts
        Whether figures are counts, so that 1,234 is likelier to be whole than a fraction.
    shares
        Whether figures are shares of people, as per cents or fractions. Each then has its `row`.
    age_label
        Reads a cell as an age group.
    """

    name: str
    keys: tuple[str, ...]
    required: tuple[str, ...]
    across: tuple[str, ...]
    roles: tuple[str, ...]
    rules: tuple[Rule, ...]
    vital: tuple[str, ...] = ()
    sums: Mapping[str, tuple[tuple[str, ...], ...]] = field(default_factory=dict)
    plain_role: str | None = None
    incidental: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    open_ended: bool = False
    counts: bool = True
    shares: bool = False
    age_label: Callable[[Any], str | None] = labels.age

    @property
    def week_keys(self) -> tuple[str, ...]:
        """The names in `map` for columns that date the rows by week. A covariate may be called either."""
        return ("year", "week") if "date" in self.keys and self.name != "covariates" else ()

    def is_role(self, name: str) -> bool:
        """Whether a name in `map` is a role of figures, as against a key or a part of the layout."""
        return name not in (*self.keys, *self.week_keys, *FAMILIES, "measure", VALUE)

    def rule(self, label: str) -> Rule | None:
        """The rule that a heading falls under."""
        return _rule(self, words(label))


@lru_cache(maxsize=4096)
def _rule(kind: Kind, text: str) -> Rule | None:
    if (name := text.replace(" ", "_")) in kind.roles:
        return Rule(name, (), 0)
    return next((r for r in kind.rules if all(re.search(pattern, text) for pattern in r.patterns)), None)


CHILDREN = {
    "pediatric_census": "census",
    "pediatric_icu_census": "icu_census",
    "pediatric_beds_available": "beds_available",
    "pediatric_beds_occupied": "beds_occupied",
    "pediatric_icu_beds_available": "icu_beds_available",
    "pediatric_icu_beds_occupied": "icu_beds_occupied",
    "pediatric_capacity": "hospital_capacity",
    "pediatric_icu_capacity": "icu_capacity",
}
"""Each series of children or their beds, and the whole that it is part of."""
_CHILDREN_BEDS = tuple(role for role in CHILDREN if not role.endswith("_census"))
HEAD_COUNTS = (
    *("census", "icu_census", "general_census", "pediatric_census", "pediatric_icu_census"),
    *("ventilated", "suspected_census"),
)
FLOWS = (
    *("admissions", "icu_admissions", "discharges", "deaths", "cases", "infections"),
    *("suspected_admissions_general", "suspected_admissions_icu"),
)
_ALL_BEDS = (
    *("beds_available", "beds_occupied", "icu_beds_available", "icu_beds_occupied"),
    *("ventilators_available", "hospital_capacity", "icu_capacity"),
)
BEDS = (*_ALL_BEDS, *_CHILDREN_BEDS)
HOSPITALS_REPORTING = "hospitals_reporting"
LEADING = {
    "emergency_share": "a share of emergency visits",
    "emergency_visits": "a number of emergency visits",
    "positivity": "a share of tests that were positive",
    "wastewater": "a level in wastewater",
}
"""Series that may move before the counts do, and what each is. They have their own days and regions."""


def only_leads(roles: Collection[str]) -> bool:
    """Whether there is a leading series among these, and no hospital count."""
    return set(roles) <= set(SERIES.incidental) and not LEADING.keys().isdisjoint(roles)


def is_flow(role: str) -> bool:
    """Whether a role counts new events. That of a part, such as `adult_admissions`, does too."""
    return role in FLOWS or role.endswith("_admissions")


def counts_people(role: str) -> bool:
    """Whether a role is a flow or a head count, or a part of one."""
    return is_flow(role) or role in HEAD_COUNTS or role.endswith("_census")


SERIES = Kind(
    name="series",
    keys=("region", "date"),
    required=("date",),
    across=("date", "region"),
    roles=(
        *("census", "icu_census", "general_census", "pediatric_census", "ventilated", "admissions"),
        *("icu_admissions", "discharges", "deaths", "cases", "infections", "suspected_census"),
        *("suspected_admissions_general", "suspected_admissions_icu", "alternate_care_site"),
        *(*_ALL_BEDS, "reporting_transition", HOSPITALS_REPORTING, *LEADING, "population"),
        *("pediatric_icu_census", *_CHILDREN_BEDS),
    ),
    rules=(
        Rule("population", (r"^(total |catchment )?(population|pop|inhabitants)( served| size)?$",)),
        *LEADING_RULES,
        *REPORTING_RULES,
        *HOSPITAL_RULES,
    ),
    vital=("census", "icu_census", "admissions"),
    incidental=(HOSPITALS_REPORTING, *LEADING, "population"),
    optional=(*LEADING, "pediatric_icu_census", "pediatric_beds_with_disease", *_CHILDREN_BEDS),
    sums={
        "pediatric_census": (("pediatric_beds_with_disease",),),
        "census": (
            ("adult_census", "pediatric_census"),
            ("general_census", "icu_census"),
            ("adult_census",),
            ("beds_with_disease",),
            ("suspected_or_confirmed_census",),
        ),
        "admissions": (
            ("adult_admissions", "pediatric_admissions"),
            ("adult_admissions",),
            ("suspected_or_confirmed_admissions",),
        ),
    },
)

_OF_CHILDREN = r"(pa?ediatrics?|pa?eds|children( s)?)"
CAPACITY = Kind(
    name="capacity",
    keys=("region", "date"),
    required=(),
    across=("date", "region"),
    roles=("hospital_beds", "icu_beds", "pediatric_beds", "pediatric_icu_beds"),
    rules=(
        Rule(
            "pediatric_icu_capacity", (rf"^(total |staffed )?(picu|{_OF_CHILDREN} (icus?|intensive care))$",)
        ),
        Rule("pediatric_capacity", (rf"^(total |staffed )?{_OF_CHILDREN}( inpatient)?$",)),
        Rule("icu_capacity", (r"^(total |staffed )?(icus?|intensive care)$",)),
        Rule("hospital_capacity", (r"^(total |staffed )?(hospital|inpatient)$",)),
        *HOSPITAL_RULES,
    ),
    vital=("hospital_beds", "icu_beds", "hospital_capacity", "icu_capacity"),
    optional=("pediatric_beds", "pediatric_icu_beds", *_CHILDREN_BEDS),
    sums={
        room: ((staffed,), (f"{beds}_available", f"{beds}_occupied"), (f"{beds}_available",))
        for room, staffed, beds in (
            ("hospital_beds", "hospital_capacity", "beds"),
            ("icu_beds", "icu_capacity", "icu_beds"),
            ("pediatric_beds", "pediatric_capacity", "pediatric_beds"),
            ("pediatric_icu_beds", "pediatric_icu_capacity", "pediatric_icu_beds"),
        )
    },
)

POPULATION = Kind(
    name="population",
    keys=("region", "age", "risk"),
    required=(),
    across=("age", "risk", "region"),
    roles=("people",),
    rules=(
        Rule(None, (rf"{DERIVED}|risk|male|density|vaccinated|covered",)),
        Rule("people", (r"^(total )?(population|pop)$",), 2),
        Rule("people", (r"\bpop|people|persons|residents|inhabitants|^(estimate|size)$",)),
    ),
    vital=("people",),
    plain_role="people",
)

DOSES = Kind(
    name="doses",
    keys=("region", "date", "age", "risk"),
    required=("date",),
    across=("date", "age", "region"),
    roles=("doses", "at_least_one_dose", "fully_vaccinated"),
    rules=(
        Rule(
            None,
            (rf"{DERIVED}|allocat|distribut|deliver|shipped|boost|additional|third|\bpop|\d\d ?(plus|\+)",),
        ),
        Rule(
            "at_least_one_dose", (r"at least|(first|1st|one|1) dose|dose ?1\b|^people vaccinated$|initiat",)
        ),
        Rule("fully_vaccinated", (r"fully|complete|(second|2nd|two|2) dose|dose ?2\b",)),
        Rule(
            "doses",
            (r"^(total |daily |new |cumulative )?(vaccine )?(doses|administered|doses administered)$",),
            2,
        ),
        Rule("doses", (r"doses|vaccinations|administered|shots",)),
    ),
    vital=("doses", "at_least_one_dose", "fully_vaccinated"),
    plain_role="doses",
)

COVERAGE = Kind(
    name="coverage",
    keys=("region", "date", "age"),
    required=("date",),
    across=("date", "age", "region"),
    roles=("coverage",),
    rules=(
        Rule(None, (r"incid|\bnew\b|change|\b(lower|upper|ci|se)\b|error|target|goal|unvacc|\bnot\b",)),
        Rule(None, (r"doses|number|count\b|\bpop|people|size", f"^(?!.*({PER_CENT}|{FRACTION}))")),
        Rule("coverage", (r"coverage|(?<!sars )\bcov\b|uptake",)),
        Rule("coverage", (r"vaccinat|immuni[sz]|covered|protected", f"{PER_CENT}|{FRACTION}|\\brate")),
        Rule("coverage", (rf"{PER_CENT}|{FRACTION}|^(estimate|vaccinated|immuni[sz]ed|covered)$",), 8),
    ),
    vital=("coverage",),
    plain_role="coverage",
    counts=False,
    shares=True,
    age_label=labels.age_or_months,
)

MOBILITY = Kind(
    name="mobility",
    keys=("region", "date"),
    required=("date",),
    across=("date", "region"),
    roles=(),
    rules=(Rule(None, (r"^(samples|admin level|population( covered)?|lat(itude)?|lon(gitude)?)$",)),),
    plain_role="mobility",
    open_ended=True,
    counts=False,
)

COVARIATES = replace(
    MOBILITY, name="covariates", rules=(Rule(None, (r"^(latitude|longitude)$",)),), plain_role="value"
)

VARIANTS = Kind(
    name="variants",
    keys=("region", "date"),
    required=("date",),
    across=("date",),
    roles=("sequences",),
    rules=(
        Rule(None, (DERIVED,)),
        Rule(
            "sequences",
            (r"^((total|all|n|num|number of) )?(sequence[sd]|samples|specimens|genomes|total|n)$",),
        ),
    ),
    vital=("sequences",),
    open_ended=True,
)

CONTACTS = Kind(
    name="contacts",
    keys=("setting", "age", "contact_age"),
    required=("age", "contact_age"),
    across=("contact_age",),
    roles=("contacts",),
    rules=(Rule("contacts", (r"contacts|\brate\b|\bmean\b",)),),
    vital=("contacts",),
    plain_role="contacts",
    counts=False,
)

CALENDAR = Kind(
    name="calendar",
    keys=("region", "date", "end", "day_type"),
    required=("date", "day_type"),
    across=(),
    roles=(),
    rules=(),
)
