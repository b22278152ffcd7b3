"""Hands a job's data and settings to the forecaster."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from surgecast.ensemble.forecasting.forecaster import Forecaster, RegionForecast
from surgecast.ensemble.forecasting.reports import Reports
from surgecast.ensemble.models.system import System
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.data import Data
from surgecast.jobs.planning.places import RegionSetup


def _all_regions(job: Job, frames: Sequence[pd.DataFrame], dates: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """The fitted roles that have reports, on [date, region], with the same regions in each.

    Masked days are left out, and so are regions that have reported nothing yet.
    """
    tables = {}
    for role in (role for role in job.fitted_outputs if any(role in frame for frame in frames)):
        rows = pd.concat(frame[["date", "region", role]].dropna() for frame in frames if role in frame)
        rows = rows.drop_duplicates(["date", "region"], keep="last")
        table = rows.pivot(index="date", columns="region", values=role).astype(float).reindex(dates)
        for first, last in job.mask:
            table.loc[str(first) : str(last)] = np.nan
        tables[role] = table.where(table >= 0).dropna(axis=1, how="all")
    regions = sorted({region for table in tables.values() for region in table})
    return {role: table.reindex(columns=regions).to_numpy() for role, table in tables.items() if table.size}


def _own_reports(data: Data, label: str, everywhere: Reports, dates: pd.DatetimeIndex) -> Reports:
    series = {role: data.on(label, role, dates)[:, None] for role in everywhere.series}
    spans = {role: data.reports(label, role, dates)[1][:, None] for role in series}
    longer = {role: days for role, days in spans.items() if (days > data.period_days).any()}
    return replace(everywhere, series=series, spans=longer)


def region_forecasts(
    job: Job,
    data: Data,
    as_of: dt.date,
    systems: Mapping[str, System],
    setups: Mapping[str, RegionSetup],
) -> dict[str, RegionForecast]:
    """Each region's forecast."""
    assert job.fit and job.fit.refinements
    period, first = data.period_days, next(iter(systems.values()))
    dates = pd.date_range(end=as_of, periods=(as_of - data.first_date).days // period + 1, freq=f"{period}D")
    stated = {*job.fit.estimate, *job.parameters, *(n for own in job.region_parameters.values() for n in own)}
    everywhere = Reports(_all_regions(job, data.everywhere, dates), as_of, period)
    forecaster = Forecaster(first, everywhere, job.fit.refinements, stated)
    return {
        label: forecaster.region(
            system,
            setups[label].start,
            _own_reports(data, label, everywhere, dates),
            from_data=setups[label].starts_from_data,
            level=setups[label].starts_from_data and job.transmission is None,
        )
        for label, system in systems.items()
    }
