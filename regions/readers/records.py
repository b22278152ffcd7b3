"""From a file to one frame with a row for each key and a column for each role, whatever the kind."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.data_file import ChosenTable, DataFile, NotThisKind, choose_tables
from surgecast.regions.readers.figures import evidence
from surgecast.regions.readers.figures.age_groups import (
    AgeGroup,
    age_columns,
    groups_across,
    of_children_and_adults,
    totals_of,
    without_shared_ends,
)
from surgecast.regions.readers.figures.meaning import check_roles_by_numbers
from surgecast.regions.readers.figures.roles import (
    Figures,
    NoSuchColumn,
    Sources,
    found_roles,
    list_figures,
    of_one_disease,
    stated_roles,
)
from surgecast.regions.readers.figures.series_columns import RowsByTable
from surgecast.regions.readers.figures.suggestions import how_to_use, suggested_map
from surgecast.regions.readers.figures.values import first_lines, suppression_notes, values_by_key
from surgecast.regions.readers.files.tables import SheetTable
from surgecast.regions.readers.kinds import SERIES, Kind, counts_people, only_leads
from surgecast.regions.readers.rows.key_headings import is_bookkeeping
from surgecast.regions.readers.rows.keyed_rows import KeyedRows, Parts
from surgecast.regions.readers.rows.keys import read_keys, select_rows
from surgecast.regions.readers.rows.layouts import cause_in_layout
from surgecast.regions.readers.rows.releases import with_releases
from surgecast.regions.readers.rows.stay_columns import (
    has_times_of_stays,
    how_to_read_stays,
    identifies_stays,
    looks_like_stays,
)
from surgecast.regions.readers.rows.subgroups import finer_region, of_ages, without_subgroups
from surgecast.regions.readers.wording import setting, some


@dataclass(frozen=True, eq=False)
class Reading:
    """What was read from a file.

    Attributes
    ----------
    frame
        The data: the keys, such as `region` and `date`, and then a column for each role, such as `census`.
        It is sorted, with one row for each set of keys. NaN means not reported.
    notes
        Sentences on what was understood, mended or left out.
    sha256
        The checksum of the file.
    columns
        The heading or sheet that each role came from.
    names
        For each region's label, its name as the file writes it.
    key_headings
        The heading of the column for each key, such as `region` and `date`, that the file has a column for.
    unused
        The headings of the columns of figures that were given no role.
    suggested
        An entry of `map` for each unused column that looks like a role that is lacking.
    age_groups
        If the counts are also given by age, how to read each band, such as "18-49", alone.
    bands
        For each age band of the roles that a job asked for by age, a frame like `frame`.
    total_of
        If the figures are the total of rows that could be places, the heading and labels of those rows.
    """

    frame: pd.DataFrame
    notes: list[str]
    sha256: str
    columns: dict[str, str] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    key_headings: dict[str, str] = field(default_factory=dict, kw_only=True)
    unused: list[str] = field(default_factory=list, kw_only=True)
    suggested: dict[str, str] = field(default_factory=dict, kw_only=True)
    age_groups: dict[str, AgeGroup] = field(default_factory=dict, kw_only=True, repr=False)
    bands: dict[str, pd.DataFrame] = field(default_factory=dict, kw_only=True, repr=False)
    total_of: Parts | None = field(default=None, kw_only=True, repr=False)


def read_records(
    source: DataFile, kind: Kind, options: ReadOptions, *, whole: bool = True, by_age: Collection[str] = ()
) -> Reading:
    """Read a file as one kind: the keys that it has, then its roles.

    A series always has a `region`, and may have the further key `RELEASE`. A file that is not the
    `whole` of the data, such as one download in a folder, may have only its population or hospitals.
    The roles in `by_age` are also read for each age band, if the file has any.
    """
    try:
        return _read(source, kind, options, by_age, whole=whole)
    except InputError as refusal:
        if kind is SERIES and not isinstance(refusal, NoSuchColumn):
            table = source.largest_table
            if looks_like_stays(table):  # No other kind of reading is tried, as it might quote a patient.
                raise InputError(how_to_read_stays(table)) from None
            if cause := cause_in_layout(table, options, refusal):
                raise type(refusal)(cause) from None
        raise


def _read(
    source: DataFile, kind: Kind, options: ReadOptions, by_age: Collection[str], *, whole: bool
) -> Reading:
    notes = list(source.notes)
    parts = choose_tables(source, kind, options, notes)
    keyed = [_keyed(part, kind, options, notes, alone=len(parts) == 1) for part in parts]
    if not any(len(rows.keys) for rows in keyed):
        raise InputError(f"{source.file}: no row has both its keys and data")
    tables = {id(rows.table): rows for rows in keyed}
    if kind.rules:
        figures = [f for rows in keyed for f in list_figures(rows.table, rows.columns, kind)]
        roles, free = _roles(figures, tables, kind, options, notes) if figures else ({}, [])
    else:
        figures, free = [_no_figures(rows.table) for rows in keyed], []
        roles = {"": [[f] for f in figures]}
    sums = _sums(roles, kind, options)
    mapped = [f for role in options.map for parts in roles.get(role, ()) for f in parts]
    across = age_columns([*free, *mapped], kind, list(options.map)) if kind is SERIES else {}
    for role, columns in totals_of(across).items():
        if role not in (*roles, *sums, *options.map) and role in kind.roles:
            roles[role] = [columns]
    needed = {part for parts in sums.values() for part in parts}
    kept = [
        role
        for role in roles
        if role in kind.roles or role in options.map or kind.open_ended or not kind.rules
    ]
    roles = {role: sources for role, sources in roles.items() if role in kept or role in needed}
    used = [f for sources in roles.values() for parts in sources for f in parts]
    if kind is SERIES and (options.duplicates or "date" in options.map):
        _refuse_patients(keyed, used)
    read = {(id(f.table), f.column, f.label) for f in used}
    unused = [f for f in free if (id(f.table), f.column, f.label) not in read and not is_bookkeeping(f.label)]
    suggested = suggested_map(unused, roles, tables) if kind is SERIES else {}
    enough = [role for role in kept if not (whole and role in kind.incidental)]
    if not (enough or sums or only_leads(kept)):
        raise _no_roles(source, kind, figures, suggested)

    frame = values_by_key(roles, tables, kind, options, notes)
    origins = {role: " + ".join(f.label for f in sources[0]) for role, sources in roles.items()}
    sums = {role: added for role, added in sums.items() if set(added) <= set(frame)}
    for role, added in sums.items():
        frame[role] = frame[list(added)].sum(axis=1, skipna=False)
        origins[role] = " + ".join(origins[part] for part in added)
    if kind.rules:
        notes += suppression_notes(roles, sums)
    order = [role for role in kind.roles if role in frame] + [role for role in kept if role not in kind.roles]
    if kind.shares:
        frame["row"] = first_lines(used, tables, frame.index.names)
    frame = _with_keys(frame[[*order, "row"] if kind.shares else order], kind, options)
    first, columns_read = keyed[0], {role: origins[role] for role in order}
    in_rows = {band: AgeGroup(where, columns_read) for band, where in first.age_groups.items()}
    groups = age_groups = in_rows or groups_across({role: across[role] for role in order if role in across})
    if "admissions" in by_age and "admissions" in order and not groups:
        groups = {band: AgeGroup(where, columns_read) for band, where in first.inner_ages.items()}
        groups = groups or groups_across({"admissions": of_children_and_adults(free, kind)})
    # A band's rate is per its own people, who are not known.
    bands = {} if options.rate_per else _bands(groups, by_age, keyed, figures, options, notes)
    in_bands = {group.columns.get(role) for group in groups.values() for role in by_age if bands}
    if options.shift_days and "date" in frame:
        notes.append(f"Moved every date by {options.shift_days:+} day(s).")
    if passed_over := [f.label for f in unused if f.label not in in_bands]:
        notes.append(f"Not used: {some(passed_over)}. {how_to_use(suggested)}.")
    if kind is SERIES and whole and only_leads(order):
        notes.append("There are no hospital counts here, so a job needs another file that has them.")
    if kind is SERIES and (rates := rates_per(order, options)):
        are_added = options.duplicates == "sum" or any(rows.add_up for rows in keyed)
        for role in rates.keys() & origins.keys():
            if are_added or (role not in options.map and (role in sums or len(roles[role][0]) > 1)):
                raise InputError(
                    f"{source.file}: rate_per: {role} would be a sum of rates for different people, "
                    "which do not add up; read the rate for everyone, chosen with --where or --map"
                )
    return Reading(
        frame,
        list(dict.fromkeys(notes)),
        source.sha256,
        columns_read,
        _region_names(keyed),
        key_headings={key: first.table.headings[column] for key, column in first.columns.items()},
        unused=list(dict.fromkeys(f.label for f in unused)),
        suggested=suggested,
        age_groups={} if options.rate_per else age_groups,
        bands=bands,
        total_of=first.total_of,
    )


def _with_keys(figures: pd.DataFrame, kind: Kind, options: ReadOptions) -> pd.DataFrame:
    """The frame of a reading, from what `values_by_key` gave."""
    frame = figures.reset_index(drop=figures.index.names == ["whole"])
    if kind is SERIES and "region" not in frame:
        frame.insert(0, "region", "")
    for key in {"date", "end"} & set(frame):
        frame[key] = (frame[key] + pd.Timedelta(days=options.shift_days)).astype("datetime64[ns]")
    return frame


def _bands(
    groups: Mapping[str, AgeGroup],
    roles: Collection[str],
    keyed: Sequence[KeyedRows],
    figures: list[Figures],
    options: ReadOptions,
    notes: list[str],
) -> dict[str, pd.DataFrame]:
    """Each age band's frame of these roles. One that cannot be read is left out, with a note."""
    bands = {}
    for band, label in without_shared_ends(groups).items():
        if not (columns := {role: name for role, name in groups[band].columns.items() if role in roles}):
            continue
        own = replace(options, map={**options.map, **columns})
        try:
            parts = [of_ages(rows, groups[band].where, SERIES, own) for rows in keyed]
            if groups[band].where:
                figures = [f for rows in parts for f in list_figures(rows.table, rows.columns, SERIES)]
            sources = stated_roles(figures, SERIES, replace(options, map=columns), [])
            merged = values_by_key(sources, {id(rows.table): rows for rows in parts}, SERIES, own, [])
        except InputError as error:
            notes.append(f"The counts for ages {band} are not used: {error}")
        else:
            bands[label] = _with_keys(merged, SERIES, options)
    if bands:
        names = dict.fromkeys(role for group in groups.values() for role in group.columns if role in roles)
        notes.append(f"Read {' and '.join(names)} by age too: {', '.join(bands)}.")
    return bands


def _refuse_patients(keyed: Sequence[KeyedRows], used: Sequence[Figures]) -> None:
    """In a list of stays, ones or flags can be added up by place, but not identifiers, nor by patient."""
    for rows in keyed:
        table = rows.table
        if identifies_stays(table) or has_times_of_stays(table):
            regions = rows.keys["region"].nunique() if "region" in rows.keys else 1
            if 2 * regions > len(table.cells) or any(
                len(f.encoded.distinct) > 3 for f in used if f.table is table
            ):
                raise InputError(how_to_read_stays(table))


def rates_per(roles: Iterable[str], options: ReadOptions) -> Mapping[str, int]:
    """For each of a series' roles that is a rate, the number of people that it is per."""
    if isinstance(options.rate_per, Mapping):
        return options.rate_per
    counted = [role for role in roles if counts_people(role) or role not in SERIES.roles]
    return dict.fromkeys(counted, options.rate_per) if options.rate_per else {}


def _keyed(
    part: ChosenTable,
    kind: Kind,
    options: ReadOptions,
    notes: list[str],
    *,
    alone: bool,
    tried: Sequence[int] = (),
) -> KeyedRows:
    """A table's wanted rows with their keys. `alone` says that no other table is joined to it."""
    own_notes: list[str] = []
    table, keys = read_keys(select_rows(part.table, options), part.columns, kind, options, own_notes)
    rows = KeyedRows(table, part.columns, keys.assign(**part.fixed))
    if kind is SERIES and not options.duplicates and identifies_stays(table):
        raise InputError(how_to_read_stays(table))
    if len(keys) and kind.rules:
        rows = with_releases(rows, options, own_notes, keep_all=alone and kind is SERIES)
        tried = [*tried, part.columns["region"]] if "region" in part.columns else tried
        if kind is SERIES and (column := finer_region(rows, kind, options, tried)) is not None:
            notes.append(
                f"Each {rows.heading(column)!r} is a region of its own. To add them up for each "
                f"{rows.heading(part.columns['region'])!r}, give {setting('duplicates', 'sum')}."
            )
            finer = replace(part, columns=part.columns | {"region": column})
            return _keyed(finer, kind, options, notes, alone=alone, tried=tried)
        rows = without_subgroups(rows, kind, options, own_notes)
    notes += own_notes
    return rows


def _roles(
    figures: list[Figures],
    tables: RowsByTable,
    kind: Kind,
    options: ReadOptions,
    notes: list[str],
) -> tuple[dict[str, Sources], list[Figures]]:
    """Each role's sources, and the columns about the same disease that `map` has left free."""
    stated = stated_roles(figures, kind, options, notes)
    taken = {f for sources in stated.values() for parts in sources for f in parts}
    free = of_one_disease([f for f in figures if f not in taken], kind, options)
    checked = check_roles_by_numbers(free, stated, tables, notes) if kind is SERIES else free
    found = found_roles(checked, figures, kind, stated, notes)
    return {role: sources for role, sources in stated.items() if sources} | found, free


def _region_names(keyed: Sequence[KeyedRows]) -> dict[str, str]:
    named = [rows.keys[["region", "name"]].drop_duplicates() for rows in keyed if "name" in rows.keys]
    return {label: name for pairs in named for label, name in pairs.to_numpy()}


def _no_figures(table: SheetTable) -> Figures:
    """Stands in for figures in a kind of file that has only keys."""
    return Figures("", None, table, 0, np.arange(len(table.cells)))


def _sums(roles: Mapping[str, Sources], kind: Kind, options: ReadOptions) -> dict[str, tuple[str, ...]]:
    """For each role that has no column, the roles that were found and add up to it."""
    found = {role: next((p for p in ways if set(p) <= set(roles)), ()) for role, ways in kind.sums.items()}
    return {
        role: parts
        for role, parts in found.items()
        if parts and role not in roles and role not in options.map
    }


def _no_roles(source: DataFile, kind: Kind, figures: list[Figures], suggested: dict[str, str]) -> NotThisKind:
    if not figures:
        return NotThisKind(
            f"{source.file}: found no column of figures among {some(source.tables[0].headings, 12)}"
        )
    fractions = [f.label for f in figures if not evidence.is_whole(pd.DataFrame(f.numbers))]
    rates = f". {some(fractions, 3)} is mostly fractions; for a rate per N people, add --rate-per N"
    return NotThisKind(
        f"{source.file}: cannot tell what the figures under {some((f.label for f in figures), 12)} count. "
        f"{how_to_use(suggested)}{rates if fractions and kind is SERIES else ''}. "
        f"Known roles: {', '.join(kind.roles[:11]) or 'any name'}"
    )
