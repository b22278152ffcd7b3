"""Hands a job's data and settings to the forecaster."""

import datetime as dt
import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from surgecast.ensemble.forecasting.forecaster import Forecaster, RegionForecast
from surgecast.ensemble.forecasting.learner import Examples
from surgecast.ensemble.forecasting.reports import Reports
from surgecast.ensemble.models.system import System
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.data import Data
from surgecast.jobs.planning.provenance import Provenance
from surgecast.jobs.planning.region_setup import RegionSetup
from surgecast.jobs.planning.releases import KEPT_REPORTS, release_ages
from surgecast.jobs.planning.spacing import at_release_age
from surgecast.regions.readers.kinds import EMERGENCY_SHARE
from surgecast.regions.series.ilinet import bundled_ilinet

_VISITS_REPORTS = 520  # ten years of weeks

# Gives a column's figures on [date, region].
_Figures = Callable[[str, pd.DatetimeIndex], np.ndarray]


def _usable_rows(job: Job, frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The last file's figure for each date and region, without masked days and negative corrections."""
    rows = pd.concat(frames)
    for first, last in job.mask:
        rows = rows[~rows["date"].between(pd.Timestamp(first), pd.Timestamp(last))]
    rows = rows.groupby(["date", "region"]).last().astype(float)
    return rows.where(rows >= 0)


def _table(rows: pd.DataFrame, column: str, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """A column by date and region, without regions that have reported nothing yet."""
    if column not in rows:
        return pd.DataFrame(index=dates)
    return rows[column].unstack().reindex(dates).dropna(axis=1, how="all")


def _reports(
    data: Data, as_of: dt.date, roles: Sequence[str], figures: _Figures, spans: Mapping[str, np.ndarray]
) -> Reports:
    period, dates = data.period_days, _dates(data, as_of)
    columns = {name for frame in data.source_tables for name in frame}
    released = {
        role: np.stack(
            [figures(at_release_age(role, age), dates[-KEPT_REPORTS:]) for age in release_ages(period)]
        )
        for role in roles
        if at_release_age(role, 0) in columns
    }
    # Emergency visits often start years before the hospitals' counts.
    visits = figures(EMERGENCY_SHARE, _ending(as_of, _VISITS_REPORTS, period))
    series = {role: figures(role, dates) for role in roles}
    known_visits = visits if np.isfinite(visits).any() else None
    return Reports(series, as_of, period, spans, released, known_visits, data.days_early)


def _dates(data: Data, as_of: dt.date) -> pd.DatetimeIndex:
    return _ending(as_of, (as_of - data.first_date).days // data.period_days + 1, data.period_days)


@functools.lru_cache(maxsize=8)
def _ending(last: dt.date, count: int, period: int) -> pd.DatetimeIndex:
    return pd.date_range(end=last, periods=count, freq=f"{period}D")


def _all_regions(job: Job, data: Data, as_of: dt.date) -> Reports:
    """The fitted roles that have reports, with the same regions in each."""
    rows = _usable_rows(job, data.source_tables)
    tables = {role: _table(rows, role, _dates(data, as_of)) for role in job.fitted_outputs}
    regions = sorted({region for table in tables.values() for region in table})

    def figures(column: str, dates: pd.DatetimeIndex) -> np.ndarray:
        table = tables[column] if column in tables else _table(rows, column, dates)
        return table.reindex(columns=regions).to_numpy(float)

    return _reports(data, as_of, [role for role, table in tables.items() if table.size], figures, {})


def _one_region(data: Data, label: str, as_of: dt.date, roles: Sequence[str]) -> Reports:
    spans = {role: data.reports(label, role, _dates(data, as_of))[1][:, None] for role in roles}
    longer = {role: days for role, days in spans.items() if (days > data.period_days).any()}
    return _reports(data, as_of, roles, lambda column, dates: data.on(label, column, dates)[:, None], longer)


def _earlier_seasons(as_of: dt.date, provenance: Provenance) -> Examples | None:
    table = bundled_ilinet(as_of)
    if table.frame.empty:
        return None
    provenance.record("ilinet (bundled examples)", table.sha256, table.source)
    return Examples(table.frame.to_numpy(), table.frame.index[-1].date())


def region_forecasts(
    job: Job,
    data: Data,
    as_of: dt.date,
    systems: Mapping[str, System],
    setups: Mapping[str, RegionSetup],
    provenance: Provenance,
) -> dict[str, RegionForecast]:
    """Each region's forecast."""
    assert job.fit and job.fit.forecast_settings
    settings, first = job.fit.forecast_settings, next(iter(systems.values()))
    stated = {*job.fit.estimate, *job.parameters, *(n for own in job.region_parameters.values() for n in own)}
    all_reports = _all_regions(job, data, as_of)
    examples = _earlier_seasons(as_of, provenance) if settings.learn_from else None
    forecaster = Forecaster(first, all_reports, settings, stated, examples)
    return {
        label: forecaster.region(
            system,
            setups[label].start,
            _one_region(data, label, as_of, list(all_reports.series)),
            from_data=setups[label].starts_from_data,
            level=setups[label].starts_from_data and job.transmission is None,
        )
        for label, system in systems.items()
    }
