"""The headings by which a column of hospital figures gets its role.

Patterns are searched for in a heading's `words`. They also match inside a word where agencies run words
together, as in NHSN's `totalconfc19newadm`. The first rule that matches decides, so their order matters.
"""

from typing import NamedTuple


class Rule(NamedTuple):
    """A heading that matches every pattern has this role, or none. Of two columns, the lower rank wins.

    `otherwise` is a second role that the heading could mean. The column's numbers choose between the two.
    """

    role: str | None
    patterns: tuple[str, ...]
    rank: int = 4
    otherwise: str | None = None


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
    r"|average|\bavg\b|\bmean\b|\bma\b|\b\d+ ?d?ma\b|smoothed|coverage|utili[sz]ation|change|inzidenz"
)
DERIVED = rf"{_RATE}|moving|rolling"
PER_CENT = r"%|per ?cent|\b(pct|perc)\b"
FRACTION = r"\b(prop(ortion)?|fraction|share)\b"
_NOT_A_SERIES = (
    rf"{DERIVED}|cumul|\bcum\b|to date|\bever\b|reporting|hosprep|admunk"
    r"|^(?!.*admi.* sum$).*\b(7|14|seven) ?(day|d)\b"
    r"|number hospitals|onset|shortage|overflow|\bed\b|emergency|visits|\bnon\b|vaccinated|length|\blos\b"
    r"|\b(code|id|key|pk|type|flag|sex|gender)$|\b(fe)?males?\b"
    r"|after admi|\blower\b|\bupper\b|\bstaff\b|unknown|\bages?\b|\byears?\b|\d(to\d|plus)"
    r"|(?<!covid)(?<!day) \d\d?( \d\d?\b| ?(\+|to\b|plus))(?! ?(hours?|hrs?))"
)
_ICU = r"(?<![np])icu|intensive|critical care|\b(rea|reanimation|uci)\b"
_CHILD = r"pa?edi?a?tric|\bpa?eds?\b|child|(?<!p)ped$|\bpicu"
_CHILD_ALONE = rf"^(?!.*adult).*({_CHILD})"
_PICU = rf"{_ICU}|\bpicu"
_ADMITTED = (
    r"admi[st]|newadm|\badm\b|hospitali[sz]ed increase"
    r"|\b(new|newly|inc|incid|incident)\b.*\b(hosp|(in)?patients)"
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

# NSSP's `percent_visits_influenza` does not say that the visits are to emergency departments.
_EMERGENCY = (
    r"\b(ed|er|emergency)\b.*\b(visits?|attendances?)\b|\bvisits? .*\b(ed|er|emergency)\b|^percent visits "
)
_SHARE = r"%|percent|\bpct\b|\bprop(ortion)?\b|\bshare\b|\bfraction\b"
_OTHER_SHARE = r"combined|change|trend|admit|\bages?\b|\byears?\b|\b(fe)?males?\b|\blower\b|\bupper\b"
_OTHER_LEAD = rf"{_OTHER_SHARE}|cumul|\b(code|id|flag|sites?|samples?|population|percentile)\b"
_SMOOTHED = "smoothed|average|moving|rolling"
_POSITIVITY = rf"positivity|({_SHARE}) (of )?(tests? )?pos(itive)?\b|\bpositive (tests? )?({_SHARE}|rate)"
_WASTEWATER = r"waste ?water|sewage|\bwval\b|\bcopies\b|viral (activity level|concentration)"
LEADING_RULES = (
    Rule(None, (_EMERGENCY, _SHARE, _OTHER_SHARE)),
    Rule("emergency_share", (_EMERGENCY, _SHARE, _SMOOTHED), 6),
    Rule("emergency_share", (_EMERGENCY, _SHARE)),
    Rule(None, (f"{_EMERGENCY}|{_POSITIVITY}|{_WASTEWATER}", _OTHER_LEAD)),
    Rule(None, (_EMERGENCY, f"{DERIVED}|admi|hospitali|wait|hours|minutes")),
    # Visits for the disease come before those for every cause.
    Rule("emergency_visits", (_EMERGENCY, f"{_ILL}|respiratory|\\b[ic]li\\b"), 2),
    Rule("emergency_visits", (_EMERGENCY,)),
    Rule("positivity", (_POSITIVITY, _SMOOTHED), 6),
    Rule("positivity", (_POSITIVITY,)),
    Rule("wastewater", (_WASTEWATER, _SMOOTHED), 6),
    Rule("wastewater", (_WASTEWATER,)),
)

# NHSN counts the hospitals behind each of its figures. They hardly differ, and those of admissions are taken.
_HOSPITALS = r"^(number |num |n )?(of )?(hospitals reporting|reporting hospitals)"
REPORTING_RULES = (
    Rule("hospitals_reporting", (rf"{_HOSPITALS}$",), 2),
    Rule("hospitals_reporting", (rf"{_HOSPITALS} ((covid 19|influenza|rsv) )?admissions$|newadmhosprep$",)),
)
# NHSN's head counts, in its export and its API. They are dated by their week, and are its Wednesday's.
WEDNESDAY_COUNTS = (
    r"total (icu )?patients hospitalized with (covid 19|influenza|rsv)|totalconf(c19|flu|rsv)(hosp|icu)pats"
)


def _head_count(role: str, *patterns: str) -> tuple[Rule, Rule]:
    """The rules for a head count: sure if the heading says "at one time", and otherwise left to the numbers.

    Words such as "hospitalized" are used of those who are there, and also of those who have just come.
    """
    flow = role.replace("census", "admissions")
    return Rule(role, (*patterns, _AT_ONE_TIME)), Rule(role, patterns, otherwise=flow)


HOSPITAL_RULES = (
    Rule("admissions", (_ADMITTED, WEEKLY_TOTAL, _PLAIN_TOTAL, "weekly|sum|total"), 6),
    Rule("general_census", (r"\bnon icu\b", rf"^(?!.*({DERIVED}|{_BEDS}|{_ADMITTED}))")),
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
    Rule("icu_admissions", (rf"{_ADMITTED}|^(daily )?(new|incid) (covid )?(icu|rea|intensive)", _ICU)),
    Rule("pediatric_admissions", (_ADMITTED, _CHILD, "^(?!.*adult)")),
    Rule("adult_admissions", (_ADMITTED, "adult", f"^(?!.*({_CHILD}))")),
    Rule("census", ("admitted", r"\bcurrently\b|\bnow\b")),
    Rule("admissions", (_ADMITTED, _ARRIVING)),
    Rule("admissions", (_ADMITTED,), otherwise="census"),
    Rule("ventilators_available", (_VENTILATOR, _FREE)),
    Rule(None, (_VENTILATOR, "capacity|^total ventilators$")),
    Rule("ventilated", (_VENTILATOR,)),
    Rule(None, (_CHILD_ALONE, f"{_ICU}|{_BEDS}", r"\bnicu|neonat|newborn|psych|surge")),
    Rule("pediatric_icu_beds_available", (_CHILD_ALONE, _PICU, _FREE)),
    *_head_count("pediatric_icu_census", _CHILD_ALONE, _PICU, _ILL),
    Rule("pediatric_icu_beds_occupied", (_CHILD_ALONE, _PICU, _USED, _BEDS)),
    Rule("pediatric_icu_capacity", (_CHILD_ALONE, _PICU, f"capacity|{_BEDS}")),
    *_head_count("pediatric_icu_census", _CHILD_ALONE, _PICU),
    Rule("pediatric_beds_available", (_CHILD_ALONE, _BEDS, _FREE)),
    Rule("pediatric_beds_with_disease", (_CHILD_ALONE, _BEDS, _ILL)),
    Rule("pediatric_beds_occupied", (_CHILD_ALONE, _BEDS, _USED)),
    Rule("pediatric_capacity", (_CHILD_ALONE, f"capacity|{_BEDS}")),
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
