"""A reader for each kind of file: the common reading, then what only that kind needs."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import DEFAULTS, ReadOptions
from surgecast.regions.readers import kinds
from surgecast.regions.readers.cells.labels import ALL
from surgecast.regions.readers.data_file import DataFile, NotThisKind, open_data_file
from surgecast.regions.readers.files.text import PathLike
from surgecast.regions.readers.hospital.series import Population, Series, as_counts, read_series, series_in
from surgecast.regions.readers.records import Reading, read_records
from surgecast.regions.readers.rows.keys import select_rows
from surgecast.regions.readers.wording import setting, shown, some, words


@dataclass(frozen=True, eq=False)
class Doses(Reading):
    """Vaccine doses, as `read_doses` gives them. It has the attributes of a `Reading`, and one more.

    Attributes
    ----------
    cumulative
        True if the figures are running totals, and false if they are new in each period.
    """

    cumulative: bool = False


def read_capacity(path: PathLike, options: ReadOptions = DEFAULTS) -> Reading:
    r"""Read the number of hospital and ICU beds in each region.

    With no column for the total, available and occupied beds are added, or else the available ones are taken.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file.
    options
        Settings for whatever the file leaves open, such as which column is which.

    Returns
    -------
    Reading
        Its frame has `region`, `date` if the file has one, `hospital_beds` and `icu_beds`, and any of
        `pediatric_beds` and `pediatric_icu_beds` that the file has. `region` is "" if the file names none.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the place and the setting that settles it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surgecast.regions.readers import read_capacity
    >>> _ = Path("beds.csv").write_text("Region,Hospital beds,ICU beds\nNorth,1200,90\n")
    >>> read_capacity("beds.csv").frame
      region  hospital_beds  icu_beds
    0  North         1200.0      90.0
    """
    return _capacity(open_data_file(path, options), options)


def read_population(path: PathLike, options: ReadOptions = DEFAULTS) -> Reading:
    r"""Read the people in each region, by age and risk where the file has them.

    Ages, risks or regions may run across the columns.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file.
    options
        Settings for whatever the file leaves open, such as which column is which.

    Returns
    -------
    Reading
        Its frame has `region`, `age`, `risk` and `people`. Age and risk are "all" where the file has no
        such split. `region` is "" if the file names none.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the place and the setting that settles it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surgecast.regions.readers import read_population
    >>> _ = Path("people.csv").write_text("Region,0-17,18+\nNorth,9000,31000\n")
    >>> read_population("people.csv").frame
      region   age risk   people
    0  North  0-17  all   9000.0
    1  North   18+  all  31000.0
    """
    return _population(open_data_file(path, options), options)


def read_doses(path: PathLike, options: ReadOptions = DEFAULTS) -> Doses:
    r"""Read vaccine doses by date and age.

    Whether they are running totals is judged from the headings and the figures, unless `options` says.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file.
    options
        Settings for whatever the file leaves open, such as which column is which.

    Returns
    -------
    Doses
        Its frame has `region`, `date`, `age` and `doses`, and any of `risk`, `at_least_one_dose` and
        `fully_vaccinated` that the file has. One region's rows suit `daily_doses`. `region` is "" if the
        file names none.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the place and the setting that settles it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surgecast.regions.readers import read_doses
    >>> _ = Path("doses.csv").write_text(
    ...     "Date,Age,Cumulative doses\n2021-01-01,65+,40\n2021-01-02,65+,95\n"
    ... )
    >>> doses = read_doses("doses.csv")
    >>> doses.frame["doses"].tolist(), doses.cumulative
    ([40.0, 95.0], True)
    """
    return _doses(open_data_file(path, options), options)


def read_coverage(path: PathLike, options: ReadOptions = DEFAULTS) -> Reading:
    """Read the share who have been immunised: `region`, `date`, `age`, `coverage` as a fraction, and `row`.

    `region` and `age` are "" if the file names none. `row` is the figure's place, for a message.
    """
    return _coverage(open_data_file(path, options), options)


def read_mobility(path: PathLike, options: ReadOptions = DEFAULTS) -> Reading:
    r"""Read measures of mobility by date. Every column of numbers is a measure.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file.
    options
        Settings for whatever the file leaves open, such as which column is which.

    Returns
    -------
    Reading
        Its frame has `region`, `date` and a column for each measure, named by its heading in lower case
        with underscores. One region's rows suit `mobility_components`. `region` is "" if the file names
        none.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the place and the setting that settles it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surgecast.regions.readers import read_mobility
    >>> _ = Path("visits.csv").write_text("Date,Region,Grocery stores,Parks\n2020-03-20,North,-12,4.5\n")
    >>> read_mobility("visits.csv").frame
      region       date  grocery_stores  parks
    0  North 2020-03-20           -12.0    4.5
    """
    return _mobility(open_data_file(path, options), options)


def read_covariates(path: PathLike, options: ReadOptions = DEFAULTS) -> Reading:
    """Read `region`, `date` and every column of numbers. `unused` has the headings of all the others."""
    return _covariates(open_data_file(path, options), options)


def read_variants(path: PathLike, options: ReadOptions = DEFAULTS) -> Reading:
    r"""Read counts of sequences by variant, from a column or a row for each variant.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file.
    options
        Settings for whatever the file leaves open, such as which column is which.

    Returns
    -------
    Reading
        Its frame has `region`, `date`, `sequences` and a column of counts for each variant. With no total
        in the file, `sequences` is their sum. One region's rows suit `fit_variant`. `region` is "" if the
        file names none.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the place and the setting that settles it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surgecast.regions.readers import read_variants
    >>> _ = Path("variants.csv").write_text("Date,Region,Alpha,Delta\n2021-06-07,North,150,50\n")
    >>> read_variants("variants.csv").frame
      region       date  sequences  alpha  delta
    0  North 2021-06-07      200.0  150.0   50.0
    """
    return _variants(open_data_file(path, options), options)


def read_contacts(path: PathLike, options: ReadOptions = DEFAULTS) -> Reading:
    r"""Read contact matrices, from a row for each pair of ages or from square matrices.

    A matrix has the age of the person who has the contacts down its side. A workbook may have a sheet for
    each setting.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file.
    options
        Settings for whatever the file leaves open, such as which column is which.

    Returns
    -------
    Reading
        Its frame has `setting` ("all" if the file names none), `age`, `contact_age` and `contacts`: how
        many one person of `age` has in a day.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the place and the setting that settles it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surgecast.regions.readers import read_contacts
    >>> _ = Path("contacts.csv").write_text("Age,0-17,18+\n0-17,7.5,4\n18+,1.2,8\n")
    >>> read_contacts("contacts.csv").frame
      setting   age contact_age  contacts
    0     all  0-17        0-17       7.5
    1     all  0-17         18+       4.0
    2     all   18+        0-17       1.2
    3     all   18+         18+       8.0
    """
    return _contacts(open_data_file(path, options), options)


def read_calendar(path: PathLike, options: ReadOptions = DEFAULTS) -> Reading:
    r"""Read a school calendar, from a row for each day or for each range of days.

    A shorter range overrides a longer one, as a holiday does a term.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file.
    options
        Settings for whatever the file leaves open, such as which column is which.

    Returns
    -------
    Reading
        Its frame has a row for each day: `region`, `date` and `day_type`, which is "school_day", "weekend",
        "holiday" or "school_break". `region` is "" if the file names none.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the place and the setting that settles it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surgecast.regions.readers import read_calendar
    >>> _ = Path("calendar.csv").write_text("Start,End,Type\n2021-03-15,2021-03-16,Spring break\n")
    >>> read_calendar("calendar.csv").frame[["date", "day_type"]]
            date      day_type
    0 2021-03-15  school_break
    1 2021-03-16  school_break
    """
    return _calendar(open_data_file(path, options), options)


def read_any(
    path: PathLike, options: ReadOptions = DEFAULTS, *, kind: str | None = None, population: Population = None
) -> tuple[str, Reading]:
    """Read a data file of any kind, as `surgecast data` does.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file, or a folder of dated downloads of hospital counts.
    options
        Settings for whatever the file leaves open, such as which column is which.
    kind
        One of `KINDS`. By default the first that fits the file.
    population
        For hospital figures that are rates, as in `read_series`.

    Returns
    -------
    kind : str
        What the file was read as.
    reading : Reading
        What that kind's own reader gives: a `Series` for "series" and `Doses` for "doses".

    Raises
    ------
    InputError
        If `kind` is unknown, or the file fits no kind, or is damaged or ambiguous.

    Examples
    --------
    >>> from surgecast.regions.readers import read_any
    >>> kind, reading = read_any("hospitals.csv")
    >>> kind, list(reading.columns)
    ('series', ['census', 'icu_census', 'admissions', 'population'])
    """
    if kind not in (None, *KINDS):
        raise InputError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    if os.path.isdir(path) and kind in (None, "series"):
        return "series", read_series(path, options, population=population)
    source = open_data_file(path, options)
    kind, reading = (kind, _READERS[kind](source, options)) if kind else _first_that_fits(source, options)
    if isinstance(reading, Series):
        reading = as_counts(reading, source.file, options, population)
    return kind, reading


def _first_that_fits(source: DataFile, options: ReadOptions) -> tuple[str, Reading]:
    text = " ".join(words(name) for table in source.tables for name in [*table.headings[:200], *table.titles])
    text += " " + words(source.file.rpartition("/")[2])
    refusals = []
    for name, reader in _READERS.items():
        if re.search(_HINTS.get(name, ""), text):
            try:
                return name, reader(source, options)
            except NotThisKind as refusal:
                refusals.append(refusal)
    raise InputError(f"{refusals[0]}. If the file is not a hospital series, give --kind")


def _with_columns(reading: Reading, keys: dict[str, object], roles: tuple[str, ...] = ()) -> Reading:
    """The reading with these keys and roles first, sorted by the keys, with ages from young to old.

    A key that the file lacks takes its value in `keys`, or stays absent if that is None.
    """
    frame = reading.frame.copy()
    for name, default in {**keys, **dict.fromkeys(roles, np.nan)}.items():
        if name not in frame and default is not None:
            frame[name] = default
    first = [name for name in (*keys, *roles) if name in frame]
    frame = frame[first + [name for name in frame if name not in first]]

    def order(column: pd.Series) -> pd.Series:
        return column.str.extract(r"^(\d+)")[0].astype(float) if str(column.name).endswith("age") else column

    frame = frame.sort_values([key for key in keys if key in frame], key=order, ignore_index=True)
    return replace(reading, frame=frame)


def _refuse_where(source: DataFile, frame: pd.DataFrame, bad: pd.Series, cause: str) -> None:
    """Raise if any row is `bad`, naming the first by its keys."""
    if bad.any():
        row = frame[bad].iloc[0]
        keys = [shown(row[name]) for name in frame if frame[name].dtype.kind != "f"]
        more = f" and {bad.sum() - 1:,} more" if bad.sum() > 1 else ""
        raise InputError(
            f"{source.file}: for {', '.join(filter(None, keys)) or 'its one row'}{more}, {cause}"
        )


def _capacity(source: DataFile, options: ReadOptions) -> Reading:
    reading = read_records(source, kinds.CAPACITY, options)
    reading = _with_columns(reading, {"region": "", "date": None}, ("hospital_beds", "icu_beds"))
    frame = reading.frame
    _refuse_where(source, frame, (frame.filter(kinds.CAPACITY.roles) < 0).any(axis=1), "beds are negative")
    return reading


def _population(source: DataFile, options: ReadOptions) -> Reading:
    reading = _with_columns(
        read_records(source, kinds.POPULATION, options), {"region": "", "age": ALL, "risk": ALL}
    )
    frame = reading.frame
    _refuse_where(
        source, frame, ~(frame["people"] >= 0), "people are missing or negative; write 0 for nobody"
    )
    return reading


def _doses(source: DataFile, options: ReadOptions) -> Doses:
    keys: dict[str, object] = {"region": "", "date": None, "age": ALL, "risk": None}
    reading = _with_columns(read_records(source, kinds.DOSES, options), keys, ("doses",))
    cumulative = _is_cumulative(source, reading) if options.cumulative is None else options.cumulative
    reading.notes.append(f"The figures are {'running totals' if cumulative else 'new in each period'}.")
    return Doses(**vars(reading), cumulative=cumulative)


def _is_cumulative(source: DataFile, reading: Reading) -> bool:
    frame = reading.frame
    headings = words(" ".join(reading.columns.values()))
    if re.search(r"cumul|\bcum\b|to date", headings) or frame["date"].nunique() == 1:
        return True
    if re.search(r"daily|\bnew\b|weekly", headings):
        return False
    role = max(reading.columns, key=lambda role: frame[role].count())
    known = frame.dropna(subset=role)
    steps = known.groupby([key for key in ("region", "age", "risk") if key in frame])[role].diff().dropna()
    moves = steps[steps != 0]
    # Running totals fall only when corrected; daily counts fall about every other day.
    falls = (moves < 0).mean()
    if falls >= 0.25 or (falls <= 0.1 and len(moves) >= 5):
        return bool(falls <= 0.1)
    raise InputError(
        f"{source.file}: cannot tell whether {reading.columns[role]!r} is a running total; say with "
        "--cumulative or --no-cumulative (in a job, cumulative: true or false)"
    )


def _coverage(source: DataFile, options: ReadOptions) -> Reading:
    reading = read_records(source, kinds.COVERAGE, options)
    for table in (select_rows(table, options) for table in source.tables):
        for heading, cells in zip(table.headings, table.cells.T, strict=True):
            # Where their dates differ, no rows conflict, and they would pass for one curve.
            is_choice = re.fullmatch(r"(scenario|product|vaccine|dose)( (id|name|type))?", words(heading))
            if is_choice and len(set(map(words, cells)) - {""}) > 1 and options.duplicates != "sum":
                raise InputError(
                    f"{table.sheet.place()}: column {heading!r} has {some(cells)}: choose one with "
                    + setting("where", shown(cells[0]), heading)
                )
            if heading == reading.key_headings.get("age") and (noted := [c for c in cells if "(" in str(c)]):
                reading.notes.append(
                    f"Read only the ages in {some(noted)}. If only some may get it, give `eligible`."
                )
    frame = reading.frame
    if frame["coverage"].isna().all():
        raise InputError(f"{source.file}: every cell of {reading.columns['coverage']!r} is empty")
    _refuse_where(source, frame, frame["coverage"].round(6) > 1, "coverage adds up to more than 100%")
    if "age" in frame and (unknown := frame["age"] == "unknown").any():
        reading = replace(reading, frame=frame[~unknown], notes=[*reading.notes, "Left out unknown ages."])
    return _with_columns(reading, {"region": "", "date": None, "age": ""})


def _mobility(source: DataFile, options: ReadOptions) -> Reading:
    return _with_columns(read_records(source, kinds.MOBILITY, options), {"region": "", "date": None})


def _covariates(source: DataFile, options: ReadOptions) -> Reading:
    reading = _with_columns(read_records(source, kinds.COVARIATES, options), {"region": "", "date": None})
    read = {*reading.columns.values(), *reading.key_headings.values()}
    others = [heading for table in source.tables for heading in table.headings if heading not in read]
    return replace(reading, unused=others)


def _variants(source: DataFile, options: ReadOptions) -> Reading:
    reading = read_records(source, kinds.VARIANTS, options)
    frame = reading.frame
    counts = frame[[role for role in reading.columns if role != "sequences"]]
    if counts.columns.empty:
        raise NotThisKind(
            f"{source.file}: found no column of counts for a variant; use {setting('map', 'COLUMN', 'delta')}"
        )
    _refuse_where(
        source,
        frame,
        ((counts % 1 > 0) | (counts < 0)).any(axis=1),
        "the figures are not counts of sequences",
    )
    if "sequences" not in frame:
        frame["sequences"] = counts.sum(axis=1, min_count=1)
        reading.notes.append(f"There is no total, so sequences is the sum of {some(counts)}.")
    _refuse_where(
        source, frame, counts.max(axis=1) > frame["sequences"], "a variant has more than all the sequences"
    )
    return _with_columns(reading, {"region": "", "date": None}, ("sequences",))


def _contacts(source: DataFile, options: ReadOptions) -> Reading:
    keys: dict[str, object] = {"setting": ALL, "age": None, "contact_age": None}
    reading = _with_columns(read_records(source, kinds.CONTACTS, options), keys)
    frame = reading.frame
    ages = list(dict.fromkeys([*frame["age"], *frame["contact_age"]]))
    if len(ages) > 200:
        raise InputError(f"{source.file}: {len(ages):,} age groups is past the limit of 200")
    square = pd.MultiIndex.from_product([frame["setting"].unique(), ages, ages], names=list(keys))
    full = frame.set_index(list(keys)).reindex(square).reset_index()
    _refuse_where(
        source, full, ~(full["contacts"] >= 0), "contacts are missing or negative; write 0 for none"
    )
    return reading


def _calendar(source: DataFile, options: ReadOptions) -> Reading:
    reading = read_records(source, kinds.CALENDAR, options)
    frame = reading.frame.drop(columns="")
    frame = frame if "region" in frame else frame.assign(region="")
    days = (frame.get("end", frame["date"]) - frame["date"]).dt.days + 1
    frame = frame.assign(days=days).loc[frame.index.repeat(days)]
    frame["date"] += pd.to_timedelta(frame.groupby(level=0).cumcount(), unit="D")
    # A shorter range is an exception to a longer one, as a holiday is to a term.
    frame = frame[frame["days"] == frame.groupby(["region", "date"])["days"].transform("min")]
    frame = frame[["region", "date", "day_type"]].drop_duplicates(ignore_index=True)
    _refuse_where(
        source, frame, frame.duplicated(["region", "date"]), "the day also has another type; keep one"
    )
    return _with_columns(replace(reading, frame=frame, columns={}), {"region": "", "date": None})


_READERS: dict[str, Callable[[DataFile, ReadOptions], Reading]] = {
    "series": series_in,
    "doses": _doses,
    "variants": _variants,
    "contacts": _contacts,
    "calendar": _calendar,
    "capacity": _capacity,
    "coverage": _coverage,
    "population": _population,
    "mobility": _mobility,
    "covariates": _covariates,
}
KINDS = tuple(_READERS)
# Kinds that would take almost any table are tried only if a heading, a title or the file name hints at them.
_HINTS = {
    "doses": r"dose|vacc",
    "coverage": r"coverage|uptake|cum\w* cov\b|vaccinated|immuni[sz]",
    "variants": r"variant|sequence|lineage|omicron",
    "population": r"\bpop|people|persons|residents|\b0 \d\d?\b",
    "mobility": r"mobility|m50|retail|grocery|dwell",
    "covariates": r"covar",
}
