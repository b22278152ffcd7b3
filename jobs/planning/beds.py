"""Each region's staffed beds and other patients, from its data."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from surgecast.ensemble.forecasting.other_patients import GIVING_WAY, Beds
from surgecast.jobs.planning.data import Data


class Unit(NamedTuple):
    """The wards or intensive care: the roles for its beds, and the output that counts all its patients."""

    patients: str
    staffed: str
    occupied: str
    available: str
    room: str
    in_use: str


UNITS = {
    "census": Unit(
        "census", "hospital_capacity", "beds_occupied", "beds_available", "hospital_beds", "beds_in_use"
    ),
    "icu_census": Unit(
        "icu_census", "icu_capacity", "icu_beds_occupied", "icu_beds_available", "icu_beds", "icu_beds_in_use"
    ),
}

# A median over four weeks passes over a holiday, when many beds stand empty.
_USUAL_DAYS, _HISTORY_DAYS, _AHEAD_DAYS = 28, 182, 14
_USUAL_SD, _USUAL_WEEKS = 0.025, 4.0  # as a share of the beds, and its weight against the region's own
_SDS_IN_A_MEDIAN = 1.48


def _shares(data: Data, label: str, unit: Unit) -> pd.DataFrame:
    """By date: the staffed beds, and the shares of them that all patients and the outbreak's fill."""
    frame = data.series.get(label, pd.DataFrame(index=pd.DatetimeIndex([]))).reindex(columns=list(unit))
    frame = frame.where(frame >= 0)
    staffed = (frame[unit.occupied] + frame[unit.available]).fillna(frame[unit.staffed])
    occupied = frame[unit.occupied].fillna(staffed - frame[unit.available])
    shares = {"staffed": staffed, "all": occupied / staffed, "own": frame[unit.patients] / staffed}
    return pd.DataFrame(shares)[staffed > 0]


def occupancy(data: Data, label: str, unit: Unit) -> pd.Series:
    """The share of staffed beds that were in use, by date."""
    return _shares(data, label, unit)["all"]


def usual_beds(data: Data, label: str, unit: Unit, last: dt.date | None) -> Beds | None:
    """The beds in the four weeks up to their last report by `last`; None if the data do not give them."""
    shares = _shares(data, label, unit)[: str(last) if last else None].dropna()
    if shares.empty:
        return None
    shares = shares[shares.index > shares.index[-1] - pd.Timedelta(days=_HISTORY_DAYS)]
    shares["others"] = shares["all"].clip(upper=1) - shares["own"]
    usual = shares.rolling(f"{_USUAL_DAYS}D").median()
    settled, expected = (each["others"] + GIVING_WAY * each["own"] for each in (shares, usual))
    errors = (settled - expected.shift(_AHEAD_DAYS, "D")).dropna().abs()
    weeks = len(errors) * data.period_days / 7
    measured = _SDS_IN_A_MEDIAN * errors.median() if weeks else 0.0
    sd = (weeks * measured + _USUAL_WEEKS * _USUAL_SD) / (weeks + _USUAL_WEEKS)
    staffed, others, own = usual.iloc[-1][["staffed", "others", "own"]]
    return Beds(
        staffed=float(round(staffed)),
        others=float(round(max(others, 0) * staffed)),
        patients=float(round(own * staffed)),
        sd=round(float(sd * staffed), 2),
        period_days=data.period_days,
    )


def with_beds_in_use(data: Data, beds: Mapping[str, Mapping[str, Beds]]) -> Data:
    """The data with a series for each output in `beds`: the reported occupancy times the usual beds."""
    series = dict(data.series)
    for unit in UNITS.values():
        for label, usual in beds.get(unit.in_use, {}).items():
            in_use = (occupancy(data, label, unit) * usual.staffed).round()
            series[label] = series[label].assign(**{unit.in_use: in_use})
    return replace(data, series=series) if beds else data
