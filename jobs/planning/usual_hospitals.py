"""Scales counts to the hospitals that usually report, so that one dropping out is no fall in the epidemic."""

import datetime as dt
from collections.abc import Iterable

import numpy as np
import pandas as pd

from surgecast.jobs.planning.releases import release_ages
from surgecast.jobs.planning.spacing import at_release_age
from surgecast.regions.readers.kinds import BEDS, FLOWS, HEAD_COUNTS, HOSPITALS_REPORTING

# Hospitals differ in size, so their beds count too, where the data have them.
COVERAGE_ROLES = (HOSPITALS_REPORTING, "hospital_capacity")

_USUAL_DAYS = 56
_LEAST = 1 / 3  # fewer hospitals than this share of the usual say too little of the others
_MOST_APART = 1.5  # beds that depart further than this from what the hospitals suggest are mistyped


def _coverage(hospitals: pd.Series, beds: pd.Series) -> pd.Series:
    """The share of the usual reporting that each report stands for. If unknown, it is taken to be 1.

    `hospitals` and `beds` are those that reported, each as a share of its usual number.
    """
    both = np.sqrt(hospitals * beds.clip(hospitals / _MOST_APART, hospitals * _MOST_APART))
    coverage = both.fillna(hospitals).fillna(1).round(3)
    return coverage.where(coverage >= _LEAST)


def at_usual_coverage(
    rows: pd.DataFrame, outputs: Iterable[str], as_of: dt.date | None, period_days: int
) -> pd.DataFrame:
    """Rows of `region` and `date`, with counts of patients, beds and a model's `outputs` scaled.

    Usual is the median of a region's last eight weeks. Earlier releases are each scaled by their own
    hospitals, or else the late ones would be added twice: here, and again as a revision.
    """
    if HOSPITALS_REPORTING not in rows:
        return rows
    sizes = rows.reindex(columns=COVERAGE_ROLES).astype(float)
    known = (sizes[HOSPITALS_REPORTING] > 0) & (rows["date"] <= pd.Timestamp(as_of or pd.Timestamp.max))
    recent = sizes[known].groupby(rows["region"]).tail(_USUAL_DAYS // period_days)
    usual = recent.groupby(rows["region"]).median().reindex(rows["region"]).set_axis(rows.index)

    scaled, counted = {}, dict.fromkeys([*HEAD_COUNTS, *FLOWS, *BEDS, *outputs])
    for age in (None, *release_ages(period_days)):
        names = {
            role: role if age is None else at_release_age(role, age) for role in (*COVERAGE_ROLES, *counted)
        }
        hospitals, beds = (rows.get(names[role], np.nan) / usual[role] for role in COVERAGE_ROLES)
        coverage = _coverage(hospitals, beds)
        for name in (names[role] for role in counted if names[role] in rows):
            # A share of a batch, or a mean, is not a whole number to begin with.
            figures = rows[name] / coverage
            scaled[name] = figures.round().where(rows[name] % 1 == 0, figures)
    return rows.assign(**scaled)
