"""Checks on the tables and settings that the drivers share."""

import datetime as dt
from collections.abc import Sequence
from numbers import Integral, Number, Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError

Date: TypeAlias = str | dt.date | np.datetime64
Dates: TypeAlias = pd.DatetimeIndex | Sequence[Date]
DAY = pd.Timedelta(days=1)


def moment(value: Date, name: str) -> pd.Timestamp:
    """Read one date, keeping its time of day. Text must be ISO, as 01/02/2021 has two readings."""
    # pandas would take a bare number for nanoseconds since 1970.
    stamp = pd.NaT if isinstance(value, Number) else pd.to_datetime(value, format="ISO8601", errors="coerce")
    if not isinstance(stamp, pd.Timestamp):
        raise InputError(f"{name}: {str(value)!r} is not a date; write it as YYYY-MM-DD")
    return stamp.tz_localize(None)


def day(value: Date, name: str) -> pd.Timestamp:
    """Read one date as its local calendar day."""
    return moment(value, name).normalize()


def days(values: Dates | pd.Series, name: str) -> pd.DatetimeIndex:
    """Read dates as local calendar days."""
    index = pd.Index(values)
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        return index.tz_localize(None).normalize()
    codes, distinct = index.factorize(use_na_sentinel=False)
    return pd.DatetimeIndex([day(value, name) for value in distinct])[codes]


def dated_rows(frame: pd.DataFrame, columns: Sequence[str], *, what: str, as_of: Date | None) -> pd.DataFrame:
    """Return one region's rows up to `as_of`, indexed by day in order, without `date` and `region`."""
    found = ", ".join(map(str, frame.columns))
    for column in ("date", *columns):
        if column not in frame.columns:
            raise InputError(f"{what}: there is no column {column!r}; the columns are {found}")
    if frame.columns.has_duplicates:
        raise InputError(f"{what}: two columns have the same name; the columns are {found}")
    frame = frame.dropna(how="all")
    if frame.empty:
        raise InputError(f"{what}: the table has no rows")
    if "region" in frame.columns and (count := frame["region"].nunique()) > 1:
        raise InputError(f"{what}: the table holds {count} regions; give one region's rows")
    rows = frame.drop(columns=["date", "region"], errors="ignore")
    rows = rows.set_axis(days(frame["date"], f"{what}, column 'date'")).sort_index(kind="stable")
    return rows if as_of is None else rows[rows.index <= day(as_of, "as_of")]


def numbers(column: pd.Series, *, what: str, signed: bool = False) -> pd.Series:
    """Read a column of `dated_rows` as floats, with NaN for empty cells."""
    values = pd.to_numeric(column, errors="coerce").astype(float)
    filled = column.notna().to_numpy()
    if column.dtype.kind not in "iuf":
        filled = filled & (column.astype(str).str.strip() != "").to_numpy()
    faults = [(filled & ~np.isfinite(values.to_numpy()), "is not a finite number")]
    if not signed:
        faults.append((values.to_numpy() < 0, "is negative"))
    for wrong, cause in faults:
        if wrong.any():
            row = int(np.argmax(wrong))
            place = f"column {column.name!r}, {column.index[row]:%Y-%m-%d}"
            raise InputError(f"{what}, {place}: {str(column.iloc[row])!r} {cause}")
    return values


def one_row_a_day(index: pd.DatetimeIndex, *, what: str) -> None:
    """Refuse repeated dates, which could be corrections as well as parts of a sum."""
    if index.has_duplicates:
        raise InputError(f"{what}: {index[index.duplicated()][0]:%Y-%m-%d} has more than one row")


def check_number(
    value: float, name: str, *, low: float = -np.inf, high: float = np.inf, whole: bool = False
) -> None:
    """Refuse a numerical setting of the wrong kind or outside its range."""
    if not (isinstance(value, Integral if whole else Real) and np.isfinite(value) and low <= value <= high):
        kind = "a whole number" if whole else "a finite number"
        limits = ""
        if high < np.inf:
            limits = f" from {low} to {high}"
        elif low > -np.inf:
            limits = f" of at least {low}"
        raise InputError(f"{name} must be {kind}{limits}, not {value!r}")
