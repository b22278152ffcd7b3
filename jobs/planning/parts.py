"""Which parts of a forecast's totals the data report, and each region's forecast of their shares."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import age_band, figures, period_end
from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.arrays import nanmean
from surgecast.ensemble.forecasting.parts import BY_BAND, CHILDREN, Parts, Share
from surgecast.ensemble.forecasting.shares import forecast_shares
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.observations import make_up_the_total
from surgecast.regions.places.ages import age_span

PART_NAMES = (*CHILDREN, BY_BAND.name)

_RECENT_WEEKS = 8
_ADMISSIONS = BY_BAND.expression


def _weeks(counts: xr.Dataset) -> pd.DatetimeIndex:
    """The days of the whole weeks that end with the counts."""
    last = period_end(counts, counts.as_of)
    return pd.date_range(end=last, periods=7 * ((last - min(counts.first_date, last)).days // 7 + 1))


def _recent_days(counts: xr.Dataset) -> pd.DatetimeIndex:
    return _weeks(counts)[-7 * _RECENT_WEEKS :]


def _weekly(daily: np.ndarray, *, flow: bool) -> np.ndarray:
    """Series on [series, day, region] by the week, from the days that have them all; 0 if none has."""
    known = np.where(np.isfinite(daily).all(axis=0), daily, np.nan).reshape(len(daily), -1, 7, daily.shape[2])
    return np.nansum(known, axis=2) if flow else np.nan_to_num(nanmean(known, 2))


def _children(counts: xr.Dataset, name: str) -> np.ndarray:
    """The part and its whole, on [2, week, region]. A part above its whole is no report."""
    part, whole = (figures(counts, series, _weeks(counts)) for series in (name, CHILDREN[name]))
    return _weekly(np.array([np.where(part <= whole, part, np.nan), whole]), flow=False)


def _bands(counts: xr.Dataset, bands: Sequence[str]) -> np.ndarray:
    """Admissions on [band, week, region], in the weeks in which the bands make up the total."""
    days = _weeks(counts)
    total = figures(counts, _ADMISSIONS, days)
    parts = np.nan_to_num([figures(age_band(counts, band), _ADMISSIONS, days) for band in bands])
    weekly = _weekly(np.array([*parts, total]), flow=True)
    share = (weekly[:-1].sum(axis=0) + 0.5) / (weekly[-1] + 0.5)
    return weekly[:-1] * make_up_the_total(share)


def _bands_in(disease: Disease) -> list[str]:
    """A forecast's, from the youngest, unless they are fitted or leave ages out."""
    counts = disease.pooled
    if "age" not in counts.dims or disease.fits_by_age or not disease.corrected:
        return []
    given = [
        band for band in counts.indexes["age"] if (figures(age_band(counts, band), _ADMISSIONS) >= 0).any()
    ]
    bands = sorted(given, key=age_span)
    has_gap = any(age_span(one)[1] < age_span(next_one)[0] for one, next_one in pairwise(bands))
    return bands if len(bands) > 1 and not has_gap else []


def _has_patients(weekly: np.ndarray) -> np.ndarray:
    """Whether each region has had any patient whose part is known in the last weeks."""
    return weekly[:, -_RECENT_WEEKS:].sum(axis=(0, 1)) > 0


def _is_reported(counts: xr.Dataset, name: str) -> np.ndarray:
    days = _recent_days(counts)
    return (figures(counts, name, days) <= figures(counts, CHILDREN[name], days)).sum(axis=0) > 0


def _children_in(disease: Disease) -> list[str]:
    """The children's counts that a forecast takes as shares. A model may have its own instead."""
    job = disease.job
    is_forecast, outputs = job.fit and job.fit.forecast_settings, job.model.outputs
    return [
        name for name, whole in CHILDREN.items() if is_forecast and whole in outputs and name not in outputs
    ]


def outputs_and_parts(disease: Disease) -> list[str]:
    """The names of the series that can be forecast, if the data have them."""
    return [*disease.job.model.outputs, *_children_in(disease)]


def _of_those_as_old(bands: np.ndarray, index: int) -> np.ndarray:
    """A band's counts, and the sum of it and the older bands: their ratio is a stick-breaking share."""
    return np.array([bands[index], bands[index:].sum(axis=0)])


def _forecast(disease: Disease, here: np.ndarray, everywhere: np.ndarray) -> list[Share]:
    fit, timeline = disease.job.fit, disease.timeline
    weeks = math.ceil(((timeline.simulated - timeline.stored).days + 1) / 7)
    if fit and fit.forecast_settings and fit.forecast_settings.share:
        return forecast_shares(here, everywhere, weeks)
    return [forecast_shares(own, own, weeks)[0] for own in np.split(here, here.shape[2], axis=2)]


def parts_of(disease: Disease, common_seed: int) -> dict[str, Parts]:
    """By region. There are none unless the job is a forecast, and its data have some that its model lacks."""
    job, counts, pooled = disease.job, disease.counts, disease.pooled
    children = {
        name: _forecast(disease, _children(counts, name), _children(pooled, name))
        for name in _children_in(disease)
        if _is_reported(pooled, name).any()
    }
    reported = {name: _is_reported(counts, name) for name in children}
    bands, splits = _bands_in(disease), list[list[Share]]()
    if bands and _has_patients(everywhere := _bands(pooled, bands)).any():
        here = _bands(counts, bands)
        for index in range(len(bands) - 1):
            splits.append(
                _forecast(disease, _of_those_as_old(here, index), _of_those_as_old(everywhere, index))
            )
        nobody = np.nansum(figures(counts, _ADMISSIONS, _recent_days(counts)), axis=0) == 0
        reported[BY_BAND.name] = _has_patients(here) | nobody
    for name in job.outputs:
        if name in PART_NAMES and name not in (*reported, *job.model.outputs):
            cause = f"{name} needs a forecast of data that have lately reported it, and its total too"
            raise ModelError(cause, ("outputs",))
    return {
        label: Parts(
            label,
            job.base_seed,
            common_seed,
            {name: shares[index] for name, shares in children.items()},
            tuple(bands) if splits else (),
            tuple(shares[index] for shares in splits),
            tuple(name for name, regions in reported.items() if regions[index]),
        )
        for index, label in enumerate(counts.indexes["region"] if reported else ())
    }
