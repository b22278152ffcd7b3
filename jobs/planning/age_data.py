"""Counts by age band, and how the bands lie on the model's age groups."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.roles import flow_outputs
from surgecast.ensemble.inference.observations import AgeBand, Observations
from surgecast.jobs.files.inputs import DataSource
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.data import Data, as_known, read_data
from surgecast.jobs.planning.observations import fitted_reports
from surgecast.jobs.planning.provenance import Provenance
from surgecast.jobs.planning.sources import KnownSource
from surgecast.jobs.planning.timeline import Timeline
from surgecast.regions.places import Region, age_bounds
from surgecast.regions.places.ages import overlap

_LEAST_SHARE, _MOST_SHARE = 0.8, 1.05  # of the total, that the bands must add up to


def _wanted(job: Job, entry: DataSource) -> bool:
    """By default a forecast fits totals, unless it estimates something that the ages could inform."""
    assert job.fit
    if job.fit.by_age is not None:
        return job.fit.by_age
    informed = not job.fit.forecast_settings or any(job.fit.estimate.values())
    return job.filtered and informed and not entry.duplicates


def _one_band(job: Job, entry: DataSource, source: KnownSource, band: str) -> Job:
    """A job that reads one band. It takes the columns as they were taken for everyone, zeros included."""
    assert source.series
    group = source.series.age_groups[band]
    columns = {role: heading for role, heading in group.columns.items() if role in job.fitted_outputs}
    settings = {
        "where": {**entry.where, **group.where},
        "map": entry.map | columns,
        "reported": dict(source.counts.reported),
    }
    return job.model_copy(
        update={"data": (entry.model_copy(update=settings),), "capacity": None, "fit": None}
    )


def read_age_bands(
    job: Job, regions: Sequence[Region], whole: Data, provenance: Provenance, last_origin: dt.date | None
) -> dict[str, Data]:
    """Each band's data, from the last file that has any, if the job is to be fitted by age."""
    divided = [
        pair
        for pair in zip(job.data, whole.sources, strict=True)
        if pair[1].series and pair[1].series.age_groups
    ]
    if job.fit and job.fit.by_age and not (divided and len(regions[0].ages) > 1):
        lacking = "the model has no age groups" if divided else "no file of `data` has counts by age group"
        raise ModelError(lacking, ("fit", "by_age"))
    if not (job.fit and divided and len(regions[0].ages) > 1 and _wanted(job, divided[-1][0])):
        return {}
    entry, source = divided[-1]
    assert source.series
    found = {}
    for band, group in source.series.age_groups.items():
        if roles := [role for role in job.fitted_outputs if role in group.columns]:
            its_job = _one_band(job, entry, source, band)
            try:
                data = as_known(read_data(its_job, regions, provenance, last_origin=last_origin), its_job)
            except ModelError as error:
                provenance.warn("", f"The counts for ages {band} are not used: {error.cause}")
                continue
            series = {
                label: rows.filter(regex=f"^({'|'.join(roles)})( ends)?$")
                for label, rows in data.series.items()
            }
            found[band] = replace(data, series=series, days_early=whole.days_early)
    return dict(sorted(found.items(), key=lambda item: age_bounds(item[0])[0]))


def _label(low: int, high: int | None) -> str:
    return f"{low}+" if high is None else f"{low}-{high}"


def _on_ages(counts: dict[str, np.ndarray], ages: Sequence[str]) -> tuple[AgeBand, ...]:
    """The bands in order. Those inside one of the model's groups are added, as it cannot tell them apart."""
    lows, written = zip(*map(age_bounds, counts), strict=True)
    # 0-5 and 5-10 are two bands, as some agencies write them.
    highs = [*(min(high, low - 1) for high, low in zip(written, lows[1:], strict=False)), written[-1]]
    shares, values = overlap(ages, list(map(_label, lows, highs))).T, list(counts.values())

    def group_of(index: int) -> int:
        """The model's group that holds a band, or a number of its own if the band spans several."""
        touched = np.flatnonzero(shares[index])
        return int(touched[0]) if len(touched) == 1 else -1 - index

    bands = []
    for _, group in groupby(range(len(values)), group_of):
        parts = list(group)
        label, weights = _label(lows[parts[0]], highs[parts[-1]]), shares[parts].sum(axis=0).round(6)
        bands.append(AgeBand(label, tuple(weights.tolist()), np.sum([values[i] for i in parts], axis=0)))
    return tuple(bands)


def age_bands_of(
    label: str,
    totals: Observations,
    ages: Sequence[str],
    job: Job,
    data: Data,
    timeline: Timeline,
    provenance: Provenance,
) -> dict[str, tuple[AgeBand, ...]]:
    """A region's reports by age, for each role that has them."""
    if not data.by_age:
        return {}
    found = {}
    for role in totals.series:
        flow = role in flow_outputs(job.model)
        total = fitted_reports(label, role, data, timeline, flow=flow)[0]
        counts = {}
        for band, own in data.by_age.items():
            values, covered = fitted_reports(label, role, own, timeline, flow=flow)
            # Without a total, only a report of one period is sure not to overlap another.
            values[np.isnan(total) & (covered > data.period_days)] = np.nan
            if role in own.series.get(label, ()):
                counts[band] = values
        if not np.isfinite(list(counts.values())).any():
            continue
        added = np.nansum(list(counts.values()), axis=0)
        # A file made from a list of patients has no row for a band with nobody.
        counts = {band: np.where(np.isnan(v) & (added == total), 0, v) for band, v in counts.items()}
        both = np.isfinite([total, *counts.values()]).all(axis=0)
        share = (added[both].sum() + 1) / (total[both].sum() + 1)
        if not _LEAST_SHARE <= share <= _MOST_SHARE:
            provenance.warn(
                label, f"The age groups add up to {share:.0%} of {role}, so only its total is fitted."
            )
        elif len(bands := _on_ages(counts, ages)) > 1:
            found[role] = bands
    return found
