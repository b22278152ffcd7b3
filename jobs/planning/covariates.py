"""Parameters that the user's files give by date."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.models.fields import names_used
from surgecast.ensemble.models.model import BUILT_IN
from surgecast.jobs.files.inputs import Covariates
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.provenance import Provenance, at_key
from surgecast.jobs.planning.regions import rows_by_region
from surgecast.regions.places import Region
from surgecast.regions.readers import Reading
from surgecast.regions.readers.by_kind import read_covariates
from surgecast.regions.readers.wording import same, some


def _names_of(job: Job, reading: Reading, file: str) -> dict[str, str]:
    """The parameter that each useful column gives, by its role."""
    model, columns = job.model, reading.columns
    taken = {*BUILT_IN, *model.compartments, *model.processes, *model.outputs}
    wanted = sorted({*names_used(job), *model.parameters, *job.parameters} - taken)
    names = {}
    for role, heading in columns.items():
        exact = [name for name in (heading, role) if name in wanted]
        if found := exact or [name for name in wanted if same(name, heading)]:
            names[role] = found[0]
    for heading in reading.unused:
        if any(same(name, heading) for name in wanted if name not in names.values()):
            raise ModelError(f"{file}: column {heading!r} has a parameter's name, but holds no numbers")
    if not names:
        raise ModelError(
            f"{file}: the job uses no parameter called {some(columns.values())}. Name a column after its "
            f"parameter, or give map: {{PARAMETER: {next(iter(columns.values()))!r}}}"
        )
    estimates = {**model.estimate, **job.fit.estimate} if job.fit else {}
    for name in names.values():
        if estimates.get(name) or (name == "beta" and job.transmission):
            raise ModelError(
                f"{file} gives {name}, which the job also works out. Give the column another name, and "
                "multiply by it in the model"
            )
    return names


def _daily(known: pd.Series, dates: pd.DatetimeIndex, between: str) -> np.ndarray:
    """A value for each date. The first and last hold beyond their ends."""
    days = (known.index - dates[0]).days.to_numpy()
    wanted, values = np.arange(len(dates)), known.to_numpy(float)
    if between == "linear":
        return np.interp(wanted, days, values)
    return values[np.maximum(np.searchsorted(days, wanted, side="right") - 1, 0)]


def _gaps(name: str, known: pd.Series, dates: pd.DatetimeIndex) -> list[str]:
    """Warnings of a run that goes well beyond the values, by more than their usual spacing."""
    spacing = pd.Series(known.index).diff().median() if len(known) > 1 else pd.Timedelta(0)
    first, last, found = known.index[0], known.index[-1], []
    if first - dates[0] > spacing:
        found.append(f"The values of {name} start on {first:%Y-%m-%d}, so the first is used before then.")
    if dates[-1] - last > spacing:
        found.append(f"The values of {name} end on {last:%Y-%m-%d}, so the last is used from then on.")
    return found


def _from_file(
    job: Job,
    entry: Covariates,
    regions: Sequence[Region],
    dates: pd.DatetimeIndex,
    past: dt.date | None,
    provenance: Provenance,
) -> dict[str, dict[str, np.ndarray]]:
    reading, file = provenance.read(read_covariates, entry, "Covariates"), entry.file.name
    names, frame = _names_of(job, reading, file), reading.frame
    provenance.credit(f"{file} gives {', '.join(names.values())} by date.")
    frames = rows_by_region(frame, regions, reading.names, additive=False)
    if past and not entry.known_ahead and (frame["date"] > pd.Timestamp(past)).any():
        provenance.warn(
            "",
            f"The rows of {file} after {past} are not used, since the run is as of then. If they were known "
            "in advance, give it `known_ahead: true`.",
        )
        frames = {label: rows[rows["date"] <= pd.Timestamp(past)] for label, rows in frames.items()}
    found: dict[str, dict[str, np.ndarray]] = {}
    for region in regions:
        rows = frames.get(region.label, frame[:0]).set_index("date")
        found[region.label] = {}
        for role, name in names.items():
            if not (known := rows[role].dropna()).empty:
                found[region.label][name] = _daily(known, dates, entry.between)[:, None, None]
                warnings = _gaps(name, known, dates)
            elif name in job.model.parameters or name in job.parameters:
                warnings = [f"{file} has no value of {name} for this region, so the stated one is used."]
            else:
                raise ModelError(
                    f"{file} has no value of {name} for {region.label}; add rows for it under that name, or "
                    "state a value in `parameters`"
                )
            for warning in warnings:
                provenance.warn(region.label, warning)
    return found


def covariates_by_region(
    job: Job,
    regions: Sequence[Region],
    dates: pd.DatetimeIndex,
    last_date: dt.date | None,
    provenance: Provenance,
) -> dict[str, dict[str, np.ndarray]]:
    """Each region's parameters on [day, 1, 1]. A run as of a day before the data end uses no later rows."""
    past = job.as_of if job.as_of and last_date and job.as_of < last_date else None
    found: dict[str, dict[str, np.ndarray]] = {region.label: {} for region in regions}
    for position, entry in enumerate(job.covariates):
        with at_key(*job.entry_key("covariates", position)):
            for label, parameters in _from_file(job, entry, regions, dates, past, provenance).items():
                found[label] |= parameters
    return found
