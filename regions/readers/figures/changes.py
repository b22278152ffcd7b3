"""Columns that are often negative, and so hold the change in a count and not a count."""

from collections.abc import Mapping

from surgecast.regions.errors import InputError
from surgecast.regions.readers.figures.series_columns import Column
from surgecast.regions.readers.kinds import counts_people
from surgecast.regions.readers.wording import settings, some


def without_changes(columns: list[Column], mapped: Mapping[str, Column], notes: list[str]) -> list[Column]:
    """The columns, but for changes that are headed as counts of people. One that is `mapped` gets a note.

    Raises
    ------
    InputError
        If that leaves neither a census nor admissions.
    """
    for role, column in mapped.items():
        if counts_people(role) and column.is_a_change:
            notes.append(f"{_sign(column)}. It is read as {role} only because `map` names it.")
    changes = [column for column in columns if counts_people(column.rule.role or "") and column.is_a_change]
    kept = [column for column in columns if column not in changes]
    levels = {
        count: level.name
        for change in changes
        if (count := _head_count(change)) and (level := _level_of(change, kept)) and not level.rule.role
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
        raise InputError(f"{table.sheet.place(table.heading_line)}: {_sign(lost[0])}.{advice}")
    notes += [f"{_sign(column)}, and is left out." for column in changes]
    if advice:
        notes.append(f"{advice.strip()}.")
    return kept


def _sign(column: Column) -> str:
    values = column.rows["value"]
    return (
        f"{column.label!r} is negative in {(values < 0).sum():,} of its {len(values):,} figures, so it is "
        "like the change in a count from one report to the next"
    )


def _is_main(role: str | None) -> bool:
    """Whether a role is the whole hospital's census or admissions, or a part that may stand for them."""
    return role is not None and role.endswith(("census", "admissions")) and "icu" not in role


def _head_count(change: Column) -> str | None:
    """The role of the patients whose number changes, going by the heading."""
    role = str(change.rule.role).replace("admissions", "census")
    return role if role in ("census", "icu_census", "ventilated") else None


def _level_of(change: Column, columns: list[Column]) -> Column | None:
    """The column whose steps are these changes."""
    for column in columns:
        steps = column.counts.diff().stack().dropna().rename("step")
        both = change.rows.join(steps, on=["date", "region"], how="inner")
        if (both["step"] == both["value"]).mean() > 0.9:
            return column
    return None
