"""What a region is fitted to."""

import numpy as np

from surgecast.ensemble.inference.likelihood import Observations
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.data import Data
from surgecast.jobs.planning.provenance import Provenance
from surgecast.jobs.planning.thresholds import Thresholds
from surgecast.jobs.planning.timeline import Timeline
from surgecast.regions.readers import check_series

_LEAST_OBSERVATIONS = 3


def observations_of(label: str, job: Job, data: Data, timeline: Timeline) -> Observations | None:
    """A region's usable reports on the days of the fit, or None if it has too few."""
    assert timeline.as_of
    days, period = timeline.day(timeline.as_of) + 1, data.period_days
    series = {role: data.on(label, role, timeline.dates[:days]).copy() for role in job.fitted_outputs}
    for values in series.values():
        values[(values < 0) | (np.arange(days) < period - 1)] = np.nan
    series = {role: values for role, values in series.items() if np.isfinite(values).any()}
    enough = sum(np.isfinite(values).sum() for values in series.values()) >= _LEAST_OBSERVATIONS
    return Observations(series, period) if enough else None


def warn_of_unreported(
    label: str, observations: Observations, thresholds: Thresholds, row: int, provenance: Provenance
) -> None:
    """Point out each threshold of a region, in this `row` of the levels, whose counts were not fitted."""
    for threshold, level in zip(thresholds.descriptions, thresholds.levels[row], strict=True):
        if np.isfinite(level) and threshold["variable"] not in observations.series:
            provenance.warn(
                label,
                f"No recent reports of {threshold['variable']} were fitted, so the risk for "
                f"{threshold['title']} rests on the model's own shares.",
            )


def warn_of_faults(
    label: str, observations: Observations, job: Job, data: Data, timeline: Timeline, provenance: Provenance
) -> None:
    """Point out breaks, spikes and the like in the fitted series, unless the job masks them."""
    frame = data.series[label].reset_index().assign(region=label)
    findings = check_series(
        frame,
        as_of=timeline.as_of,
        roles=observations.series,
        since=timeline.first,
        period_days=data.period_days,
    )
    for finding in findings:
        if not any(first <= finding.date <= last for first, last in job.mask):
            provenance.warn(label, finding.message)
