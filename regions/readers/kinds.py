"""Each kind of file, as data: what identifies a row, and the words by which a column's role is known.

Patterns are searched for in a heading's `words`. They also match inside a word where agencies run words
together, as in NHSN's `totalconfc19newadm`.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from surgecast.regions.readers.wording import words


class Rule(NamedTuple):
    """A heading that matches every pattern has this role, or none. Of two columns, the lower rank wins.

    `otherwise` is a second role that the heading could mean. The column's numbers choose between the two.
    """

    role: str | None
    patterns: tuple[str, ...]
    rank: int = 4
    otherwise: str | None = None


@dataclass(frozen=True)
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
        For other headings, the first rule that matches.
    vital
        Roles for which two equally good columns stop the reading. Any other role is then left out.
    sums
        For a role with no column, the sets of other roles that add up to it, best first.
    plain_role
        The role of figures that nothing names.
    incidental
        Roles that are read if their column holds numbers, and that alone do not make a file of this kind.
    open_ended
        Whether every other column of numbers is a role under its own name.
    counts
        Whether figures are counts, so that 1,234 is likelier to be whole than a fraction.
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
    open_ended: bool = False
    counts: bool = True

    def rule(self, label: str) -> Rule | None:
        """The rule that a heading falls under."""
        text = words(label)
        if (name := text.replace(" ", "_")) in self.roles:
            return Rule(name, (), 0)
        return next((r for r in self.rules if all(re.search(pattern, text) for pattern in r.patterns)), None)


DISEASES = {
    "covid": r"covid|c19|sars ?cov|coronavirus",
    "flu": r"influenza|\bflu|confflu",
    "rsv": r"rsv",
}

_ILL = "|".join([*DISEASES.values(), "confirmed|positive|suspect"])
# NHSN's API cuts long names short, so that `totalconfc19newadmadultp` is a percentage.
_RATE = (
    r"%|percent|\bpct|pctchg|\bperc\b|perch|(pats|adm|ped|adult)p(er|erc)?( \d)?$"
    r"|\bprop(ortion)?\b|\bshare\b|\brates?\b|ratio\b|\bper (?!day|week)|per ?100"
    r"|average|\bavg\b|\bmean\b|\bma\b|\b\d+ ?d?ma\b|smoothed|coverage|utili[sz]ation|change"
)
_DERIVED = rf"{_RATE}|moving|rolling"
_NOT_A_SERIES = (
    rf"{_DERIVED}|cumul|\bcum\b|to date|\bever\b|reporting|hosprep|admunk"
    r"|^(?!.*admi.* sum$).*\b(7|14|seven) ?(day|d)\b"
    r"|number hospitals|onset|shortage|overflow|\bed\b|emergency|visits|\bnon\b|vaccinated|length|\blos\b"
    r"|\b(code|id|key|pk|type|flag)$"
    r"|after admi|\blower\b|\bupper\b|\bstaff\b|unknown|\bages?\b|\byears?\b|\d(to\d|plus)"
    r"|(?<!covid)(?<!day) \d\d?( \d\d?\b| ?(\+|to\b|plus))(?! ?(hours?|hrs?))"
)
_ICU = r"(?<![np])icu|intensive|critical care|\b(rea|reanimation|uci)\b"
_CHILD = r"pa?edi?a?tric|\bpeds?\b|child|ped$|\bpicu"
_ADMITTED = (
    r"admi[st]|newadm|\badm\b|\b(new|newly|inc|incident)\b.*\b(hosp|(in)?patients)|hospitali[sz]ed increase"
)
_IN_HOSPITAL = r"census|hospitali[sz]|patients?\b|hosppats|\bin hosp|\bhosp$|hospital cases|\bcurr(ent)? hosp"
_AT_ONE_TIME = r"census|patients?\b|pats|\bin (hosp|icu|intensive)|\bcurr|\bnow\b|occup|beds?\b|midnight"
_ARRIVING = r"admiss|admits?\b|newadm|\badm\b|\b(new|newly|inc|incident|increase|daily)\b|24|previous"
_BEDS = r"beds?\b|beds(occ|adult|ped)"
_FREE = r"avail|\bfree\b|\bopen\b|vacant|empty|unoccupied"
_USED = r"occup|\bused\b|in use|bedsocc|filled"
_VENTILATOR = r"\bvent(s|ed|ilat\w*)?\b|intubated"
_DIED = r"death|\bdied\b|deceased|expired|fatalit"
_NEW = r"\bnew\b|daily|increase"
_WARD = r"\bgen(eral)?\b|\bwards?\b|med surg|acute care"

WEEKLY_TOTAL = r"weekly|per week|\b(past|last|previous) week|\b(7|seven) ?(days?|d)\b"
_PLAIN_TOTAL = rf"^(?!.*({_RATE}|{_ICU}|{_CHILD}|adult|suspect|cumul|\d\d( \d\d|\+| plus)))"


def _head_count(role: str, *patterns: str) -> tuple[Rule, Rule]:
    """Words such as "hospitalized" are used of those who are there, and also of those who have just come."""
    flow = role.replace("census", "admissions")
    return Rule(role, (*patterns, _AT_ONE_TIME)), Rule(role, patterns, otherwise=flow)


_HOSPITAL_RULES = (
    Rule("admissions", (_ADMITTED, WEEKLY_TOTAL, _PLAIN_TOTAL, "weekly|sum|total"), 6),
    Rule("general_census", (r"\bnon icu\b", rf"^(?!.*({_DERIVED}|{_BEDS}|{_ADMITTED}))")),
    Rule(None, (_NOT_A_SERIES,)),
    Rule(None, (DISEASES["covid"], DISEASES["flu"])),
    Rule("alternate_care_site", (r"\bacs\b|alternate care",)),
    Rule(None, ("suspect", "confirmed", _CHILD)),
    Rule("icu_census", ("suspect", "confirmed", _ICU), 8),
    Rule("suspected_or_confirmed_admissions", ("suspect", "confirmed", _ADMITTED)),
    *_head_count("suspected_or_confirmed_census", "suspect", "confirmed", _IN_HOSPITAL),
    Rule("suspected_admissions_icu", ("suspect", _ADMITTED, _ICU)),
    Rule("suspected_admissions_general", ("suspect", _ADMITTED, _WARD)),
    Rule(None, ("suspect", f"{_ADMITTED}|{_ICU}|{_CHILD}|{_WARD}|cases")),
    Rule("suspected_census", ("suspect",)),
    Rule("deaths", (_DIED, _NEW), 2),
    Rule("deaths", (_DIED,)),
    Rule("discharges", (r"discharg",)),
    Rule("icu_admissions", (_ADMITTED, _ICU)),
    Rule("pediatric_admissions", (_ADMITTED, _CHILD, "^(?!.*adult)")),
    Rule("adult_admissions", (_ADMITTED, "adult", f"^(?!.*({_CHILD}))")),
    Rule("census", ("admitted", r"\bcurrently\b|\bnow\b")),
    Rule("admissions", (_ADMITTED, _ARRIVING)),
    Rule("admissions", (_ADMITTED,), otherwise="census"),
    Rule("ventilators_available", (_VENTILATOR, _FREE)),
    Rule(None, (_VENTILATOR, "capacity|^total ventilators$")),
    Rule("ventilated", (_VENTILATOR,)),
    Rule(None, (_CHILD, f"{_ICU}|{_BEDS}", "^(?!.*adult)")),
    Rule("icu_beds_available", (_ICU, _FREE)),
    *_head_count("icu_census", _ICU, _ILL),
    Rule("icu_beds_occupied", (_ICU, _USED, _BEDS)),
    Rule("icu_capacity", (_ICU, f"capacity|{_BEDS}")),
    *_head_count("icu_census", _ICU),
    Rule("beds_available", (_BEDS, _FREE)),
    Rule("general_census", (_WARD, f"{_ILL}|{_IN_HOSPITAL}|^({_WARD})$")),
    Rule("census", (r"^combined( beds)?$",), 8),
    Rule("beds_with_disease", (_BEDS, _ILL)),
    Rule("beds_occupied", (_BEDS, _USED)),
    Rule("hospital_capacity", ("capacity",), 2),
    Rule("hospital_capacity", (f"{_BEDS}|staffed inpatient",)),
    *_head_count("pediatric_census", _CHILD, f"{_ILL}|{_IN_HOSPITAL}", "^(?!.*(adult|cases))"),
    *_head_count("adult_census", _IN_HOSPITAL, "adult", f"^(?!.*({_CHILD}))"),
    *_head_count("census", _IN_HOSPITAL),
    Rule("census", (r"hospital occupancy",), 6),
    Rule("infections", ("infections",)),
    Rule("cases", (r"\bcases?\b|positive", _NEW), 2),
    Rule("cases", (r"\bcases\b",)),
)

HEAD_COUNTS = ("census", "icu_census", "general_census", "pediatric_census", "ventilated", "suspected_census")
FLOWS = (
    *("admissions", "icu_admissions", "discharges", "deaths", "cases", "infections"),
    *("suspected_admissions_general", "suspected_admissions_icu"),
)
BEDS = (
    *("beds_available", "beds_occupied", "icu_beds_available", "icu_beds_occupied"),
    *("ventilators_available", "hospital_capacity", "icu_capacity"),
)

SERIES = Kind(
    name="series",
    keys=("region", "date"),
    required=("date",),
    across=("date", "region"),
    roles=(
        *("census", "icu_census", "general_census", "pediatric_census", "ventilated", "admissions"),
        *("icu_admissions", "discharges", "deaths", "cases", "infections", "suspected_census"),
        *("suspected_admissions_general", "suspected_admissions_icu", "alternate_care_site"),
        *(*BEDS, "reporting_transition", "population"),
    ),
    rules=(
        Rule("population", (r"^(total |catchment )?(population|pop|inhabitants)( served| size)?$",)),
        *_HOSPITAL_RULES,
    ),
    vital=("census", "icu_census", "admissions"),
    incidental=("population",),
    sums={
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

CAPACITY = Kind(
    name="capacity",
    keys=("region", "date"),
    required=(),
    across=("date", "region"),
    roles=("hospital_beds", "icu_beds"),
    rules=(
        Rule("icu_capacity", (r"^(total |staffed )?(icus?|intensive care)$",)),
        Rule("hospital_capacity", (r"^(total |staffed )?(hospital|inpatient)$",)),
        *_HOSPITAL_RULES,
    ),
    vital=("hospital_beds", "icu_beds", "hospital_capacity", "icu_capacity"),
    sums={
        "hospital_beds": (("hospital_capacity",), ("beds_available", "beds_occupied"), ("beds_available",)),
        "icu_beds": (("icu_capacity",), ("icu_beds_available", "icu_beds_occupied"), ("icu_beds_available",)),
    },
)

POPULATION = Kind(
    name="population",
    keys=("region", "age", "risk"),
    required=(),
    across=("age", "risk", "region"),
    roles=("people",),
    rules=(
        Rule(None, (rf"{_DERIVED}|risk|male|density|vaccinated|covered",)),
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
            (rf"{_DERIVED}|allocat|distribut|deliver|shipped|boost|additional|third|\bpop|\d\d ?(plus|\+)",),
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

VARIANTS = Kind(
    name="variants",
    keys=("region", "date"),
    required=("date",),
    across=("date",),
    roles=("sequences",),
    rules=(
        Rule(None, (_DERIVED,)),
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
