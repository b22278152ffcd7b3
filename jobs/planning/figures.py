"""What a job takes from its counts besides reports to fit: figures such as `last_census`, and the beds."""

import datetime as dt
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import figures, of_series
from surgecast.ensemble.forecasting.other_patients import GIVING_WAY, Beds
from surgecast.ensemble.models.expressions import names_in
from surgecast.ensemble.models.scope import entries_of

FIGURE_PREFIXES = ("first_", "last_", "recent_")
_FIRST_DAYS, _RECENT_DAYS, _LATE_DAYS = 7, 14, 7


def missing_figures(value: Any, known: Mapping[str, Any]) -> list[str]:
    """The figures from data, such as `last_census`, that a value needs and a region does not have."""
    names = {name for entry in entries_of(value) for name in names_in(entry)}
    return sorted(name for name in names if name.startswith(FIGURE_PREFIXES) and name not in known)


def _position(counts: xr.Dataset, day: dt.date | None) -> int:
    """A day's place among the dates, which may be outside them. None is the last."""
    return (day - counts.indexes["date"][0].date()).days if day else counts.sizes["date"] - 1


def region_figures(
    counts: xr.Dataset, first: dt.date, last: dt.date | None, flows: Collection[str]
) -> dict[str, dict[str, float]]:
    """Each region's `first_`, `last_` and `recent_` values of the series that it has. Flows are per day."""
    found: dict[str, dict[str, float]] = {label: {} for label in counts.indexes["region"]}
    start, end = _position(counts, first), _position(counts, last)
    for name in counts.indexes["series"]:
        daily = figures(counts, name) / (counts.period_days if name in flows else 1)
        for own, values in zip(found.values(), daily.T, strict=True):
            days = np.flatnonzero(np.isfinite(values))
            if len(later := days[days >= start]):
                own[f"first_{name}"] = float(values[later[later < later[0] + _FIRST_DAYS]].mean())
            if len(earlier := days[days <= end]):
                own[f"last_{name}"] = float(values[earlier[-1]])
                own[f"recent_{name}"] = float(values[earlier[earlier > earlier[-1] - _RECENT_DAYS]].mean())
    return {label: dict(sorted(own.items())) for label, own in found.items()}


def outdated_series(counts: xr.Dataset, last: dt.date | None) -> dict[str, dict[str, tuple[dt.date, int]]]:
    """The series that each region stopped reporting well before the data end, or before `last`.

    Each has the date of its last report and the days since.
    """
    found: dict[str, dict[str, tuple[dt.date, int]]] = {label: {} for label in counts.indexes["region"]}
    if counts.last_date is None:
        return found
    end, late = (
        min(filter(None, (last, counts.as_of, counts.last_date))),
        max(_LATE_DAYS, 2 * counts.period_days),
    )
    for name in counts.indexes["series"]:
        reported = np.isfinite(of_series(counts, name)[: max(_position(counts, end) + 1, 0)])[::-1]
        for own, newest_first in zip(found.values(), reported.T, strict=True):
            if newest_first.any() and (days := int(newest_first.argmax())) >= late:
                own[name] = end - dt.timedelta(days), days
    return found


class Ward(NamedTuple):
    """A hospital or its ICU, whole or for children: its series of beds, and the output for all patients."""

    patients: str
    staffed: str
    occupied: str
    available: str
    room: str
    in_use: str


_OF_CHILDREN = ("census", "capacity", "beds_occupied", "beds_available", "beds", "beds_in_use")
WARDS = {
    "census": Ward(
        "census", "hospital_capacity", "beds_occupied", "beds_available", "hospital_beds", "beds_in_use"
    ),
    "icu_census": Ward(
        "icu_census", "icu_capacity", "icu_beds_occupied", "icu_beds_available", "icu_beds", "icu_beds_in_use"
    ),
    **{
        f"{unit}_census": Ward(*(f"{unit}_{name}" for name in _OF_CHILDREN))
        for unit in ("pediatric", "pediatric_icu")
    },
}

# A median over four weeks passes over a holiday, when many beds stand empty.
_USUAL_DAYS, _HISTORY_DAYS, _AHEAD_DAYS = 28, 182, 14
_USUAL_SD, _USUAL_WEEKS = 0.025, 4.0  # as a share of the beds, and its weight against the region's own
_SDS_IN_A_MEDIAN = 1.48
_REVERTING = 0.5  # how far other patients go back from their usual number to the median of their history


def _reports(counts: xr.Dataset, label: str, ward: Ward) -> tuple[pd.DataFrame, pd.Series]:
    """By date: the ward's series, and its staffed beds."""
    column = counts.indexes["region"].get_loc(label)
    frame = pd.DataFrame({name: of_series(counts, name)[:, column] for name in ward}, counts.indexes["date"])
    frame = frame.where(frame >= 0)
    return frame, (frame[ward.occupied] + frame[ward.available]).fillna(frame[ward.staffed])


def reports_no_beds(counts: xr.Dataset, label: str, ward: Ward, last: dt.date | None) -> bool:
    """Whether the staffed beds were last reported as 0. In weekly data, one such week may be a slip."""
    staffed = _reports(counts, label, ward)[1][: str(last) if last else None].dropna()
    return bool(staffed.tail(2 if counts.period_days > 1 else 1).max() == 0)


def _shares(counts: xr.Dataset, label: str, ward: Ward) -> pd.DataFrame:
    """By date: the staffed beds, and the shares of them that all patients and the outbreak's fill."""
    frame, staffed = _reports(counts, label, ward)
    occupied = frame[ward.occupied].fillna(staffed - frame[ward.available])
    shares = {"staffed": staffed, "all": occupied / staffed, "own": frame[ward.patients] / staffed}
    return pd.DataFrame(shares)[staffed > 0]


def occupancy(counts: xr.Dataset, label: str, ward: Ward) -> pd.Series:
    """The share of staffed beds that were in use, by date."""
    return _shares(counts, label, ward)["all"]


def usual_beds(counts: xr.Dataset, label: str, ward: Ward, last: dt.date | None) -> Beds | None:
    """The beds in the four weeks up to their last report by `last`; None if the data do not give them."""
    shares = _shares(counts, label, ward)[: str(last) if last else None].dropna()
    if shares.empty:
        return None
    shares = shares[shares.index > shares.index[-1] - pd.Timedelta(days=_HISTORY_DAYS)]
    shares["others"] = shares["all"].clip(upper=1) - shares["own"]
    usual = shares.rolling(f"{_USUAL_DAYS}D").median()
    settled, recent = (each["others"] + GIVING_WAY * each["own"] for each in (shares, usual))
    reversion = _REVERTING * (settled.expanding().median() - recent)
    errors = (settled - (recent + reversion).shift(_AHEAD_DAYS, "D")).dropna().abs()
    weeks = len(errors) * counts.period_days / 7
    measured = _SDS_IN_A_MEDIAN * errors.median() if weeks else 0.0
    sd = (weeks * measured + _USUAL_WEEKS * _USUAL_SD) / (weeks + _USUAL_WEEKS)
    staffed, others, own = usual.iloc[-1][["staffed", "others", "own"]]
    return Beds(
        staffed=float(round(staffed)),
        others=float(round(max(others, 0) * staffed)),
        patients=float(round(own * staffed)),
        sd=round(float(sd * staffed), 2),
        period_days=counts.period_days,
        reversion=round(float(reversion.iloc[-1] * staffed), 2),
    )


def with_beds_in_use(counts: xr.Dataset, beds: Mapping[str, Mapping[str, Beds]]) -> xr.Dataset:
    """The counts with a series for each output in `beds`: the reported occupancy times the usual beds."""
    if not beds:
        return counts
    counts = counts.reindex(series=pd.Index([*counts.indexes["series"], *beds], object))
    for ward in WARDS.values():
        for label, usual in beds.get(ward.in_use, {}).items():
            in_use = (occupancy(counts, label, ward) * usual.staffed).round()
            counts["value"].loc[ward.in_use, in_use.index, label] = in_use.to_numpy()
    return counts
