"""What a region is fitted to."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.revisions import Revised
from surgecast.ensemble.forecasting.roles import flow_outputs
from surgecast.ensemble.inference.observations import Observations
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.data import Data
from surgecast.jobs.planning.provenance import Provenance
from surgecast.jobs.planning.spacing import ends_of
from surgecast.jobs.planning.timeline import Timeline
from surgecast.regions.readers import check_series

_LEAST_OBSERVATIONS = 3
_LARGE_CORRECTION = 1.25  # a smaller one does not explain reports that are far too low


def fitted_reports(
    label: str, role: str, data: Data, timeline: Timeline, *, flow: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A role's reports on each day of the fit, and the days that each covers."""
    assert timeline.as_of
    days = timeline.day(timeline.as_of) + 1
    late = pd.Timedelta(days=0 if flow else data.days_early)
    values, covered = data.reports(label, role, timeline.dates[:days] + late)
    values[np.arange(days) < covered - 1] = np.nan
    return values, covered


def observations_of(label: str, job: Job, data: Data, timeline: Timeline) -> Observations:
    """A region's usable reports on the days of the fit. If it has too few, a `ModelError` says why."""
    series, spans = {}, dict[str, np.ndarray]()
    flows = flow_outputs(job.model)
    for role in job.fitted_outputs:
        values, covered = fitted_reports(label, role, data, timeline, flow=role in flows)
        if np.isfinite(values).any():
            series[role] = values
            if (covered > data.period_days).any():
                spans[role] = covered
    count = sum(np.isfinite(values).sum() for values in series.values())
    if count < _LEAST_OBSERVATIONS:
        raise ModelError(_too_few(label, int(count), job, data, timeline))
    return Observations(series, data.period_days, spans)


def _too_few(label: str, count: int, job: Job, data: Data, timeline: Timeline) -> str:
    if label not in data.series:
        return f"the data have no rows for it up to {timeline.as_of}"
    frame = data.series[label]
    roles = [role for role in job.fitted_outputs if role in frame]
    names, reported = " or ".join(roles or job.fitted_outputs), frame[roles].dropna(how="all").index
    if reported.empty:
        causes = ["blank", "zeros that mean not collected"]
        if job.mask:
            causes.append("masked")
        return f"it has no reports of {names} up to {timeline.as_of}: all are {', or '.join(causes)}"
    if reported[-1].date() < timeline.first:
        return (
            f"its reports of {names} end on {reported[-1].date()}, before the fit starts on {timeline.first}"
        )
    return (
        f"it has too few data on {names} from {timeline.first} to {timeline.as_of}: {count} report(s)"
        f"{' outside the mask' if job.mask else ''}, and a fit needs {_LEAST_OBSERVATIONS}"
    )


def warn_of_faults(
    label: str,
    observations: Observations,
    revised: Mapping[str, Revised],
    job: Job,
    data: Data,
    timeline: Timeline,
    provenance: Provenance,
) -> None:
    """Point out breaks, spikes and the like in the fitted series, unless the job allows for them."""
    frame = data.series[label].reset_index().assign(region=label)
    for role in observations.spans:
        frame[role] = frame[role].where(frame[ends_of(role)] != 0)
    findings = check_series(
        frame,
        as_of=timeline.as_of,
        roles=observations.series,
        since=timeline.first,
        period_days=data.period_days,
    )
    for finding in findings:
        masked = any(first <= finding.date <= last for first, last in job.mask)
        growth = revised[finding.role].factors[-1] if finding.role in revised else 1
        expected = finding.kind == "incomplete" and growth > _LARGE_CORRECTION
        if not (masked or expected or any(source.counts.accounts_for(finding) for source in data.sources)):
            provenance.warn(label, finding.message)
