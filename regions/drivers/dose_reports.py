"""An agency's dose reports, turned into unbroken cumulative series."""

import numpy as np
import pandas as pd

from surgecast.regions.drivers import checks
from surgecast.regions.drivers.checks import DAY, Date
from surgecast.regions.errors import InputError

WHAT = "vaccine doses"
ALL, UNKNOWN = "all", "unknown"
_LABELS = dict.fromkeys(["all", "all ages", "total"], ALL)
_LABELS |= dict.fromkeys(["unknown", "unk", "missing", "pending", ""], UNKNOWN)
# Corrections take back a few doses. Falls larger than this share of a series' peak mean daily counts
# or a broken report, and treating them as zero would invent doses.
_LARGEST_FALLS = 0.2
_FEW_DOSES = 100
_PEOPLE = ("at_least_one_dose", "fully_vaccinated")


def cumulative_reports(frame: pd.DataFrame, *, as_of: Date | None, cumulative: bool) -> pd.DataFrame:
    """Return doses given so far: a row per day and a column per (age band, risk).

    The columns never fall and count no dose twice: one labelled `ALL` keeps only the doses that its
    parts lack. The table is empty if nothing was reported by `as_of`.
    """
    columns = _dose_columns(frame)
    rows = checks.dated_rows(frame, ["age", *columns], what=WHAT, as_of=as_of)
    rows = rows.assign(
        doses=sum(checks.numbers(rows[name], what=WHAT, signed=not cumulative) for name in columns),
        age=_labels(rows["age"]),
        risk=_labels(rows["risk"]) if "risk" in rows else ALL,
    ).dropna(subset="doses")
    if rows.empty:
        return pd.DataFrame()

    rows.loc[(rows["age"] == ALL) & (rows["risk"] == UNKNOWN), "risk"] = ALL
    calendar = pd.date_range(rows.index[0], rows.index[-1])
    series = {}
    for (age, risk), group in rows.groupby(["age", "risk"])["doses"]:
        what = f"{WHAT}, age {age!r}" + ("" if risk == ALL else f", risk {risk!r}")
        checks.one_row_a_day(group.index, what=what)
        if not cumulative and len(group) > 2 and np.diff(group.index).min() >= 7 * DAY:
            raise InputError(f"{what}: the counts are a week or more apart, not daily; give running totals")
        given = _never_falling(group, what) if cumulative else _accumulated(group)
        daily = np.interp(range(len(calendar)), calendar.searchsorted(given.index), given, np.nan, np.nan)
        series[age, risk] = pd.Series(daily, calendar)

    total = series[ALL, ALL].ffill() if (ALL, ALL) in series else None
    return _without_double_counts({key: _with_history(given, total) for key, given in series.items()})


def _dose_columns(frame: pd.DataFrame) -> tuple[str, ...]:
    """The columns that add up to doses.

    A table that counts only people has a dose for each who started a course and each who finished one.
    """
    filled = frame.columns[frame.notna().any()]
    if "doses" not in filled and all(name in filled for name in _PEOPLE):
        return _PEOPLE
    if "doses" in frame and "doses" not in filled and not frame.empty:
        raise InputError(f"{WHAT}: the column 'doses' is empty; give it, or both {' and '.join(_PEOPLE)}")
    return ("doses",)


def _labels(column: pd.Series) -> np.ndarray:
    codes, cells = column.factorize(use_na_sentinel=False)
    return np.array([_label(cell) for cell in cells], object)[codes]


def _label(cell: object) -> str:
    if pd.isna(cell):
        return UNKNOWN
    text = f"{cell:g}" if isinstance(cell, float) else str(cell).strip().lower()
    return _LABELS.get(text, text)


def _never_falling(totals: pd.Series, what: str) -> pd.Series:
    falls = np.maximum(-np.diff(totals.to_numpy(), prepend=0), 0)
    if falls.sum() > max(_LARGEST_FALLS * totals.max(), _FEW_DOSES):
        raise InputError(
            f"{what}: the running total falls by {falls.sum():,.0f} in all, most on "
            f"{totals.index[falls.argmax()]:%Y-%m-%d}; "
            "remove a broken report, or set cumulative to false for daily counts"
        )
    return totals + falls.cumsum()


def _accumulated(daily: pd.Series) -> pd.Series:
    return daily.clip(lower=0).asfreq("D").interpolate().cumsum()


def _with_history(given: pd.Series, total: pd.Series | None) -> pd.Series:
    """Fill the days before a series' first report: along the all-ages total if there is one, else zero."""
    if pd.notna(given.iloc[0]):
        return given
    first = given.first_valid_index()
    earlier = given.index < first
    if total is None or not total[first] > 0:
        return given.mask(earlier, 0.0)
    return given.mask(earlier, total.fillna(0.0) * given[first] / total[first])


def _without_double_counts(series: dict[tuple[str, str], pd.Series]) -> pd.DataFrame:
    """Take from each total, the narrowest first, the series that it covers."""
    parts: dict[tuple[str, str], np.ndarray] = {}
    for age, risk in sorted(series, key=lambda key: key.count(ALL)):
        covered = sum(part for (a, r), part in parts.items() if age in (ALL, a) and risk in (ALL, r))
        # A total that runs ahead of its parts for a few days holds no extra doses, so keep only the
        # excess that lasts.
        excess = pd.Series(np.maximum(series[age, risk].to_numpy() - covered, 0)[::-1])
        parts[age, risk] = excess.cummin().bfill().to_numpy()[::-1]
    return pd.DataFrame(parts, next(iter(series.values())).index)
