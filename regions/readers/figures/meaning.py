"""Sets what the headings of a hospital series suggest against what its numbers say."""

import re
from collections.abc import Mapping

from surgecast.regions.errors import InputError
from surgecast.regions.readers.figures import evidence
from surgecast.regions.readers.figures.evidence import SHORTEST_STAY
from surgecast.regions.readers.figures.roles import Figures, RivalColumns, Sources, candidates
from surgecast.regions.readers.figures.series_columns import Column, RowsByTable, columns_by_role, columns_of
from surgecast.regions.readers.kinds import counts_people
from surgecast.regions.readers.wording import setting, settings, some, words

Known = Mapping[str, Column]
"""The column for each role that is not in doubt."""

Verdict = tuple[str | None, str]
"""A column's role, or none, and the reason."""

_MOVES = {"slow": "moves slowly", "fresh": "jumps from day to day"}
_HOW = {"cumulative": "a running total", "weekly": "a 7-day sum of admissions"}
_SEVEN_DAYS = r"\b7 ?(t|tage|j|jours|dias|giorni|dagen)\b"
# Headings for these roles have a usual meaning, which stands unless the numbers deny it.
_USUAL = ("icu_census", "pediatric_census", "pediatric_icu_census", "admissions")


def check_roles_by_numbers(
    free: list[Figures], stated: Mapping[str, Sources], tables: RowsByTable, notes: list[str]
) -> list[Figures]:
    """The columns that `map` has left free, each with the role that its numbers bear out.

    Raises
    ------
    InputError
        If a heading could be a flow or a head count, and nothing settles it, or if only changes are given.
    """
    mapped = columns_by_role(stated, tables)
    columns = [c for c in _without_changes(columns_of(free, tables), mapped, notes) if c.rule.role]
    icu = mapped.get("icu_census") or next((c for c in columns if c.rule.role == "icu_census"), None)

    def order(index: int) -> tuple[bool, ...]:
        """Each column that is settled helps to settle the rest, so the plainest go first and parts last."""
        column = columns[index]
        is_part = column.rule.role in ("icu_census", "pediatric_census")
        is_least = column.rule.role == "pediatric_icu_census"
        return is_least, is_part, column.rule.role != "admissions", column.movement is None

    for index in sorted((i for i, column in enumerate(columns) if column.rule.otherwise), key=order):
        column, known = columns[index], _settled_roles(columns) | mapped
        if stated.get(str(column.rule.role)) == []:
            role, reason = None, ""
        elif column.rule.role in _USUAL:
            role, reason = _usual_role(column, known)
        else:
            rivals = [c.figures[0] for c in columns if c.rule == column.rule and evidence.is_whole(c.counts)]
            role, reason = _census_or_admissions(column, known, icu, rivals)
        if reason and role not in known:
            notes.append(_verdict_note(column, role, reason, known))
        columns[index] = column.with_role(role)
    known = _settled_roles(columns) | mapped
    return [f for column in columns for f in _without_impossible_role(column, known, notes).figures]


def _settled_roles(columns: list[Column]) -> dict[str, Column]:
    firm = sorted((c for c in columns if c.rule.role and not c.rule.otherwise), key=lambda c: -c.rule.rank)
    found = {str(column.rule.role): column for column in firm}
    for role in ("census", "admissions"):
        if f"adult_{role}" in found:
            found.setdefault(role, found[f"adult_{role}"])
    return found


def _verdict_note(column: Column, role: str | None, reason: str, known: Known) -> str:
    if role is None:
        return f"Left out {column.label!r}: it {reason}."
    other = column.rule.otherwise if role == column.rule.role else column.rule.role
    advice = "" if other in known else f" If it is {other}, give {setting('map', column.name, other)}."
    return f"Took {column.label!r} for {role}: it {reason}.{advice}"


def _is_weekly_sum(column: Column) -> bool:
    return bool(re.search(_SEVEN_DAYS, words(column.label))) or evidence.is_rolling_sum(column.counts)


def _census_or_admissions(column: Column, known: Known, icu: Column | None, rivals: list[Figures]) -> Verdict:
    """The role of a column such as "Hospitalized". It is one of the `rivals`, which are headed alike."""
    counts, count, flow = column.counts, column.rule.role, column.rule.otherwise
    if evidence.is_constant(counts):
        return None, "never changes within a region, like a code"
    if not evidence.is_whole(counts):
        return None, "has fractions, like a rate or an average"
    if admissions := known.get("admissions"):
        return _beside_admissions(column, admissions)
    census = known.get("census")
    if evidence.is_running_total(counts):
        if census:
            return flow, f"never falls, unlike the census in {census.label!r}"
        raise _ambiguity_error(column, rivals, "cumulative")
    if census and evidence.is_rolling_sum(counts):
        return flow, f"is like a 7-day sum, and {census.label!r} has the census"
    if not census and _is_weekly_sum(column):
        raise _ambiguity_error(column, rivals, "weekly")
    if column.movement:
        return count if column.movement == "slow" else flow, _MOVES[column.movement]
    if census:
        if evidence.is_daily(counts) and census.against(column) >= 2 * SHORTEST_STAY:
            return flow, f"is several times smaller than {census.label!r}"
        return count, ""
    # In weekly rows, "ICU" alone is as often the admissions to it.
    icu_is_a_count = icu and icu.movement != "fresh" and (evidence.is_daily(counts) or not icu.rule.otherwise)
    if icu and icu_is_a_count and column.against(icu) > 1:
        return count, f"takes in the patients in {icu.label!r}"
    raise _ambiguity_error(column, rivals)


def _beside_admissions(column: Column, admissions: Column) -> Verdict:
    """The role of a column such as "Hospitalized" in a file that has admissions in another."""
    counts = column.counts
    # A census can rise for weeks too, but by less than the admissions, since patients also leave.
    if (
        evidence.is_running_total(counts)
        and evidence.ratio(counts.diff().clip(lower=0), admissions.counts) > 0.75
    ):
        return None, f"is like a running total of {admissions.label!r}"
    if _is_weekly_sum(column) and _is_weekly_sum(admissions):
        return None, f"is like a 7-day sum, as {admissions.label!r} is"
    if column.against(admissions) >= SHORTEST_STAY:
        return column.rule.role, f"is several times {admissions.label!r}"
    too_small = evidence.is_daily(counts) and evidence.exceeds(admissions.counts, counts)
    if column.movement == "fresh" or (too_small and admissions.movement != "slow"):
        return None, f"is more like the admissions in {admissions.label!r} than like a census"
    return column.rule.role, f"stands beside the admissions in {admissions.label!r}"


def _ambiguity_error(column: Column, rivals: list[Figures], reported: str | None = None) -> InputError:
    """The error for a heading that nothing settles. As a flow, it would be `reported` in this way."""
    table, name, flow = column.figures[0].table, column.name, str(column.rule.otherwise)
    place, count = table.sheet.place(table.heading_line), column.rule.role
    if len(rivals) > 1:
        how = (
            f"{_HOW[reported]}, give --reported {flow}={reported}" if reported else "the newly admitted, give"
        )
        return RivalColumns(
            f"{place}: {candidates(rivals)} could each be admissions or the census. For one that is {how} "
            f"--map {flow}=COLUMN; for the patients in hospital at one time, give --map {count}=COLUMN; to "
            f"leave the others out, give {setting('map', '', count)}"
        )
    if reported:
        as_flow = f"{_HOW[reported]}, give {settings(map={flow: name}, reported={flow: reported})}"
    else:
        as_flow = f"those newly admitted, give {setting('map', name, flow)}"
    return InputError(
        f"{place}: {column.label!r} could be admissions or the census, "
        f"and its numbers do not show which. If it is {as_flow}; if it is the patients in hospital at one "
        f"time, give {setting('map', name, count)}"
    )


def _usual_role(column: Column, known: Known) -> Verdict:
    """The role of a column such as "ICU" or "Admitted". Beside a census, it is the usual one."""
    usual, other, admissions = column.rule.role, column.rule.otherwise, known.get("admissions")
    if "census" in known:
        return usual, ""
    if usual == "pediatric_census":
        # Children are too few to judge by, and are counted as the adults beside them are.
        return other if "adult_admissions" in known else usual, ""
    if usual == "pediatric_icu_census":
        return other if "icu_admissions" in known and "icu_census" not in known else usual, ""
    contrary = "slow" if usual == "admissions" else "fresh"
    if column.movement == contrary and evidence.is_scattered(column.counts):
        if usual == "admissions" and evidence.is_rolling_sum(column.counts):
            return usual, ""
        return other, _MOVES[contrary]
    if (
        usual == "icu_census"
        and admissions
        and column.movement != "slow"
        and evidence.is_daily(admissions.counts)
    ):
        is_small = evidence.exceeds(admissions.counts, 3 * column.counts)
        return (other, f"is a small share of {admissions.label!r}") if is_small else (usual, "")
    return usual, ""


def _without_impossible_role(column: Column, known: Known, notes: list[str]) -> Column:
    """A column without its role, if its numbers cannot have it. A role's own name is taken at its word."""
    role, label, census = column.rule.role, column.label, known.get("census")
    if (
        role == "icu_census"
        and census
        and column.rule.rank
        and evidence.exceeds(column.counts, census.counts)
    ):
        cause = f"is larger than the census in {census.label!r}, which it would be part of"
    elif (
        role in ("census", "icu_census")
        and "occupancy" in words(label)
        and not evidence.is_whole(column.counts)
    ):
        cause = "has fractions, as a percentage does"
    else:
        if column is census:
            notes += _census_notes(column, known.get("admissions"))
        return column
    notes.append(f"Left out {label!r}: it {cause}. To read it even so, give {setting('map', label, role)}.")
    return column.with_role(None)


def _census_notes(census: Column, admissions: Column | None) -> list[str]:
    """A note if the column that is read as the census does not move like one."""
    text = f"{census.label!r} is read as the census, but it"
    if admissions is None and evidence.is_running_total(census.counts):
        advice = settings(map={"admissions": census.name}, reported={"admissions": "cumulative"})
        return [f"{text} never falls. If it is a running total, give {advice}."]
    if census.movement != "fresh":
        return []
    text = f"{text} {_MOVES['fresh']}"
    if admissions is None:
        return [f"{text}. If it is admissions, give {setting('map', census.name, 'admissions')}."]
    if census.against(admissions) < 1:
        swapped = settings(map={"census": admissions.name, "admissions": census.name})
        return [f"{text} and is smaller than {admissions.label!r}. If the two are swapped, give {swapped}."]
    return []


def _without_changes(columns: list[Column], mapped: Mapping[str, Column], notes: list[str]) -> list[Column]:
    """Leave out the columns that are headed as counts of people but hold their changes, as negatives show.

    One that is `mapped` stays, with a note.

    Raises
    ------
    InputError
        If that leaves neither a census nor admissions.
    """
    for role, column in mapped.items():
        if counts_people(role) and column.is_a_change:
            notes.append(f"{_negative_figures(column)}. It is read as {role} only because `map` names it.")
    changes = [column for column in columns if counts_people(column.rule.role or "") and column.is_a_change]
    kept = [column for column in columns if column not in changes]
    levels = {
        count: level.name
        for change in changes
        if (count := _head_count_role(change)) and (level := _level_of(change, kept)) and not level.rule.role
    }
    advice = ""
    if levels:
        advice = (
            f" The changes add up to {some(levels.values())}; if that is the patients at one time, give "
            f"{settings(map=levels)}"
        )
    lost = [column for column in changes if _is_main(column.rule.role)]
    if lost and not any(map(_is_main, [*mapped, *(column.rule.role for column in kept)])):
        table = lost[0].figures[0].table
        advice = advice or (
            " Changes give neither the admissions nor the patients in hospital; add a column of either. If "
            "it does hold counts, with many corrections, name it in `map`"
        )
        raise InputError(f"{table.sheet.place(table.heading_line)}: {_negative_figures(lost[0])}.{advice}")
    notes += [f"{_negative_figures(column)}, and is left out." for column in changes]
    if advice:
        notes.append(f"{advice.strip()}.")
    return kept


def _negative_figures(column: Column) -> str:
    values = column.rows["value"]
    return (
        f"{column.label!r} is negative in {(values < 0).sum():,} of its {len(values):,} figures, so it is "
        "like the change in a count from one report to the next"
    )


def _is_main(role: str | None) -> bool:
    """Whether a role is the whole hospital's census or admissions, or a part that may stand for them."""
    return role is not None and role.endswith(("census", "admissions")) and "icu" not in role


def _head_count_role(change: Column) -> str | None:
    """The role of the patients whose number changes, going by the heading."""
    role = str(change.rule.role).replace("admissions", "census")
    return role if role in ("census", "icu_census", "ventilated") else None


def _level_of(change: Column, columns: list[Column]) -> Column | None:
    """The column whose first differences are these changes."""
    for column in columns:
        steps = column.counts.diff().stack().dropna().rename("step")
        both = change.rows.join(steps, on=["date", "region"], how="inner")
        if (both["step"] == both["value"]).mean() > 0.9:
            return column
    return None
