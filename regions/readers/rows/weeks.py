"""Weeks that a file gives by number, or by their first day."""

import calendar
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import WEEKS, ReadOptions
from surgecast.regions.readers.cells import dates
from surgecast.regions.readers.files.tables import SheetTable, each
from surgecast.regions.readers.rows.key_headings import SIDE_DATE
from surgecast.regions.readers.wording import setting, shown, words

_WEEK_HEADING = r"week|\b(wk|semaine|semana|woche|kw)\b"
_YEAR_HEADING = r"((iso|mmwr|epi) ?)?(year|yr)|annee|ano|jahr"
_YEAR_AND_WEEK = re.compile(r"((?:19|20)\d\d)[-_/ ]?(w|wk|week|ew)? ?(\d\d?)", re.IGNORECASE)
_WEEK_ALONE = re.compile(r"(?:w|wk|week)? ?(\d\d?)", re.IGNORECASE)
_FIRST_DAY = r"start|begin|commenc|\bweek of\b|collection week|^w c$|^from\b"
_DAYS = {"iso": "ISO weeks (Monday to Sunday)", "mmwr": "MMWR weeks (Sunday to Saturday)"}


def with_dated_weeks(table: SheetTable, options: ReadOptions, notes: list[str]) -> SheetTable:
    """A table that numbers its weeks and has no dates, with each week's last day for its number."""
    if (found := _week_numbers(table, options)) is None:
        return table
    column, texts = found
    matches = {text: match for text in set(texts) if (match := _YEAR_AND_WEEK.fullmatch(text))}
    ends = {
        weeks: {text: dates.week_end(int(m[1]), int(m[3]), weeks) for text, m in matches.items()}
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


def _week_numbers(table: SheetTable, options: ReadOptions) -> tuple[int, np.ndarray] | None:
    """The column that numbers the weeks, and each row's year and week as one text."""

    def holds(column: int, pattern: re.Pattern[str]) -> bool:
        return table.mostly(column, lambda cell: pattern.fullmatch(shown(cell)))

    names = [words(heading) for heading in table.headings]
    if options.map.get("date"):
        weeks = [column for column in [table.find(options.map["date"])] if column is not None]
    else:
        weeks = [c for c, name in enumerate(names) if re.search(_WEEK_HEADING, name) or name == "date"]
        weeks = [c for c in weeks if not re.search(r"weekly|admi|hosp|case|death", names[c])]
    numbered = [column for column in weeks if holds(column, _YEAR_AND_WEEK)]
    years = [column for column, name in enumerate(names) if re.fullmatch(_YEAR_HEADING, name)]
    alone = [column for column in weeks if years and holds(column, _WEEK_ALONE)]
    if not (numbered or alone) or (not options.map.get("date") and _has_dates(table, numbered)):
        return None
    if numbered:
        return numbered[0], each(table.cells[:, numbered[0]], shown)
    pairs = zip(each(table.cells[:, years[0]], shown), each(table.cells[:, alone[0]], shown), strict=True)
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
    if options.shift_days:
        return 0
    if re.search(_FIRST_DAY, words(heading)) or (words(heading) == "week" and weekday == calendar.MONDAY):
        notes.append(f"{heading!r} is taken for each week's first day, so a week ends 6 days after its date.")
        return 6
    numbered = any(note.startswith(f"Read {heading!r} as") for note in notes)
    if weekday in (calendar.SUNDAY, calendar.MONDAY) and not (numbered or "end" in words(heading)):
        notes.append(
            f"Each week is taken to end on its date, a {calendar.day_name[weekday]}. If it starts then, "
            f"give {setting('shift_days', '6')}."
        )
    return 0
