"""Weeks that a file gives by number, or by their first day."""

import calendar
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import WEEKS, ReadOptions
from surgecast.regions.readers.cells import dates
from surgecast.regions.readers.cells.encoded import each
from surgecast.regions.readers.files.tables import SheetTable
from surgecast.regions.readers.kinds import Kind
from surgecast.regions.readers.rows.key_headings import SIDE_DATE
from surgecast.regions.readers.wording import setting, settings, shown, words

_WEEK_HEADING = r"week|\b(wk|semaine|semana|woche|kw)\b"
_YEAR_HEADING = r"((iso|mmwr|epi) ?)?(year|yr)|annee|ano|jahr"
_YEAR = re.compile(r"(?:19|20)\d\d")
_YEAR_AND_WEEK = re.compile(r"((?:19|20)\d\d)[-_/ ]?(w|wk|week|ew)? ?(\d\d?)", re.IGNORECASE)
_WEEK_ALONE = re.compile(r"(?:w|wk|week)? ?(\d\d?)", re.IGNORECASE)
_FIRST_DAY = r"start|begin|commenc|\bweek of\b(?! (the )?year)|collection week|^w c$|^from\b"
_DAYS = {"iso": "ISO weeks (Monday to Sunday)", "mmwr": "MMWR weeks (Sunday to Saturday)"}


def with_dated_weeks(table: SheetTable, kind: Kind, options: ReadOptions, notes: list[str]) -> SheetTable:
    """A table that numbers its weeks and has no dates, with each week's last day for its number."""
    if (found := _week_numbers(table, kind, options)) is None:
        return table
    column, texts = found
    matches = {text: match for text in set(texts) if (match := _YEAR_AND_WEEK.fullmatch(text))}
    _check_years(table, column, [(int(m[1]), int(m[3])) if (m := matches.get(t)) else (0, 0) for t in texts])
    ends = {
        weeks: {text: dates.end_of_week(int(m[1]), int(m[3]), weeks) for text, m in matches.items()}
        for weeks in WEEKS
    }
    # Only one of the two has a week 53 in some years.
    possible = [weeks for weeks in WEEKS if all(ends[weeks].values())]
    marked = all((match[2] or "").lower() == "w" for match in matches.values())
    weeks = options.weeks or _named_weeks(table) or ("iso" if marked else None)
    if weeks is None and possible:
        choices = " or ".join(
            f"{setting('weeks', each_kind)} for {_DAYS[each_kind]}" for each_kind in possible
        )
        raise InputError(
            f"{table.sheet.place(table.heading_line)}: {table.headings[column]!r} holds week numbers, which "
            f"ISO and MMWR count differently; give {choices}"
        )
    if weeks is None or weeks not in possible:
        last_days = ends[weeks or "iso"]
        row = next(row for row, text in enumerate(texts) if text in matches and not last_days[text])
        year, _, week = matches[texts[row]].groups()
        advice = f"if they are {_DAYS[possible[0]]}, give {setting('weeks', possible[0])}" if possible else ""
        raise InputError(
            f"{table.placer(column)(row)}: {year} has no week {week} in {_DAYS[weeks or 'iso']}; "
            f"{advice or 'correct it'}"
        )
    notes.append(f"Read {table.headings[column]!r} as {_DAYS[weeks]}, each dated by its last day.")
    cells = table.cells.copy()
    cells[:, column] = each(texts, lambda text: ends[weeks].get(text, text))
    return replace(table, cells=cells)


def _check_years(table: SheetTable, column: int, weeks: list[tuple[int, int]]) -> None:
    """Refuse a week that spans New Year and has the wrong one of its two years, which puts it a year out."""
    given = set(weeks)
    for row, (year, week) in enumerate(weeks):
        if week not in (1, 52, 53):
            continue
        its_year = year + 1 if week == 1 else year - 1
        if (its_year, week) in given or not given.isdisjoint(_adjacent_weeks(year, week)):
            continue
        # Between its neighbours, it is mended as any damaged date is, unless the calendar itself is in doubt.
        is_mended = (
            week < 53 and len(_adjacent_weeks(its_year, week) & set(weeks[max(row - 1, 0) : row + 2])) > 1
        )
        if not (is_mended or given.isdisjoint(_adjacent_weeks(its_year, week))):
            raise InputError(
                f"{table.placer(column)(row)}: week {week} of {year} is far from the other weeks, and week "
                f"{week} of {its_year} is missing. A week belongs to the year that has most of its days; "
                "correct the year"
            )


def _adjacent_weeks(year: int, week: int) -> set[tuple[int, int]]:
    """The weeks that may come just before and after a year's first or last."""
    if week == 1:
        return {(year - 1, 52), (year - 1, 53), (year, 2)}
    return {(year, week - 1), (year, week + 1), (year + 1, 1)}


def _text(cell: object) -> str:
    """A year or a week, without the marks that a spreadsheet gives to a number: 2,024 or 30.0."""
    return re.sub(r"^([12])[,. ](?=\d{3}$)", r"\1", re.sub(r"[.,]00?$", "", shown(cell)))


def _columns_matching(table: SheetTable, columns: Iterable[int], pattern: re.Pattern[str]) -> list[int]:
    return [c for c in columns if table.mostly(c, lambda cell: pattern.fullmatch(_text(cell)))]


def _headed_as_weeks(table: SheetTable) -> list[int]:
    return [
        column
        for column, name in enumerate(map(words, table.headings))
        if (re.search(_WEEK_HEADING, name) or name == "date")
        and not re.search(r"weekly|admi|hosp|case|death", name)
    ]


def how_to_name_weeks(table: SheetTable) -> str:
    """Advice for a table that has one column of week numbers and one of years; otherwise nothing."""
    weeks = _columns_matching(table, _headed_as_weeks(table), _WEEK_ALONE)
    years = [
        c for c in _columns_matching(table, range(len(table.headings)), _YEAR) if len(table.sample(c)) < 30
    ]
    if len(weeks) != 1 or len(years) != 1:
        return ""
    year, week = table.headings[years[0]], table.headings[weeks[0]]
    return (
        f"if {year!r} and {week!r} are the year and week, give {settings(map={'year': year, 'week': week})}"
    )


def _week_numbers(table: SheetTable, kind: Kind, options: ReadOptions) -> tuple[int, np.ndarray] | None:
    """The column that numbers the weeks, and each row's year and week as one text."""
    named = {key: name for key in ("date", *kind.week_keys) if (name := options.map.get(key))}
    stated = {key: [c for c in [table.find(name)] if c is not None] for key, name in named.items()}
    weeks = stated.get("week", stated.get("date", _headed_as_weeks(table)))
    years = [c for c, heading in enumerate(table.headings) if re.fullmatch(_YEAR_HEADING, words(heading))]
    years = stated.get("year", years)
    numbered, alone = (
        _columns_matching(table, weeks, _YEAR_AND_WEEK),
        _columns_matching(table, weeks, _WEEK_ALONE),
    )
    if alone and not years and named and "year" not in named:
        raise InputError(
            f"{table.sheet.place(table.heading_line)}: {table.headings[alone[0]]!r} holds week numbers with "
            f"no year; {how_to_name_weeks(table) or 'name the column of years with --map year=COLUMN'}"
        )
    if not (numbered or (alone and years)) or (not named and _has_dates(table, numbered)):
        return None
    if numbered:
        return numbered[0], table.column(numbered[0]).each(_text)
    pairs = zip(table.column(years[0]).each(_text), table.column(alone[0]).each(_text), strict=True)
    return alone[0], np.array([f"{year} {week}".strip() for year, week in pairs], dtype=object)


def _has_dates(table: SheetTable, besides: list[int]) -> bool:
    """Whether another column dates the rows. A release's date does not."""
    return any(
        column not in besides and not re.search(SIDE_DATE, words(heading)) and table.holds_dates(column)
        for column, heading in enumerate(table.headings)
    )


def _named_weeks(table: SheetTable) -> str | None:
    text = " ".join(map(words, table.headings))
    if re.search(r"mmwr|\b(epi|cdc) ?week", text):
        return "mmwr"
    return "iso" if re.search(r"\biso ?(week|year)", text) else None


def days_to_end(heading: str, days: pd.Series, options: ReadOptions, notes: list[str]) -> int:
    """How many days after its date each week ends, in a file of weekly rows."""
    weekday = int(days.dt.day_of_week.mode()[0])
    if options.shift_days or any(note.startswith(f"Read {heading!r} as") for note in notes):
        return 0
    if re.search(_FIRST_DAY, words(heading)) or (words(heading) == "week" and weekday == calendar.MONDAY):
        notes.append(f"{heading!r} is taken for each week's first day, so a week ends 6 days after its date.")
        return 6
    if weekday in (calendar.SUNDAY, calendar.MONDAY) and "end" not in words(heading):
        notes.append(
            f"Each week is taken to end on its date, a {calendar.day_name[weekday]}. If it starts then, "
            f"give {setting('shift_days', '6')}."
        )
    return 0
