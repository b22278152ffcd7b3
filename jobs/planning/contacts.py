"""Who meets whom: contact matrices, and the days on which each setting is open."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from surgecast.ensemble.errors import ModelError
from surgecast.jobs.files.inputs import Contacts
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.data import labelled_rows, rows_by_region
from surgecast.jobs.planning.provenance import Provenance, at_key
from surgecast.regions.places import Region, contact_matrices, day_types, regroup_contacts
from surgecast.regions.readers import read_calendar, read_contacts

_ORDINARY_WEEK = ["school_day"] * 5 + ["weekend"] * 2

Matrices = dict[str, np.ndarray]


def _from_file(contacts: Contacts, ages: tuple[str, ...], provenance: Provenance) -> Matrices:
    frame = provenance.read(read_contacts, contacts, "Contacts").frame
    own = list(frame.age.unique())
    matrices = {
        str(setting): rows.pivot(index="age", columns="contact_age", values="contacts")
        .reindex(own, columns=own)
        .to_numpy()
        for setting, rows in frame.groupby("setting", sort=False)
    }
    if len(matrices) > 1:
        matrices.pop("all", None)  # the sum of the others
    if any(np.isnan(matrix).any() for matrix in matrices.values()):
        raise ModelError("the file lacks contacts for some pair of age groups")
    return matrices if tuple(own) == ages else regroup_contacts(matrices, own, ages)


def contacts_by_region(job: Job, regions: Sequence[Region], provenance: Provenance) -> list[Matrices]:
    contacts = job.contacts or Contacts(name="us" if len(job.model.ages) > 1 else "uniform")
    ages = regions[0].ages
    if contacts.name == "uniform":
        sizes = (region.population.sum(axis=1) for region in regions)
        return [{"all": np.tile(size / size.sum(), (len(ages), 1))} for size in sizes]
    with at_key("contacts"):
        if contacts.name:
            provenance.credit(
                "Contacts: Prem, Cook and Jit (2017), as regrouped by the UT COVID-19 Modeling Consortium."
            )
            matrices = contact_matrices(contacts.name, ages=ages)
        elif contacts.file:
            matrices = _from_file(contacts, ages, provenance)
        else:
            for setting, rows in contacts.matrices.items():
                if {len(rows), *map(len, rows)} != {len(ages)}:
                    raise ModelError(f"{setting} needs a row and a column for each of {', '.join(ages)}")
            matrices = {setting: np.array(rows) for setting, rows in contacts.matrices.items()}
    return [{setting: matrix.round(10) for setting, matrix in matrices.items()}] * len(regions)


def ordinary_opening(job: Job) -> dict[str, float]:
    """The share of an ordinary school week's days on which each setting is open."""
    return {
        setting: float(np.isin(_ORDINARY_WEEK, kinds).mean()) for setting, kinds in job.calendar.open.items()
    }


def opening_by_region(
    job: Job, regions: Sequence[Region], dates: pd.DatetimeIndex, provenance: Provenance
) -> list[dict[str, np.ndarray]]:
    """For each region, how open each setting is on each date, from 0 to 1."""
    if job.fit and job.fit.forecast_settings and "calendar" not in job.model_fields_set:
        # Weekends and US school breaks made forecasts worse, so every day is an ordinary week's average.
        average = {name: np.full(len(dates), share) for name, share in ordinary_opening(job).items()}
        return [average] * len(regions)
    calendar, own = job.calendar, {}
    with at_key("calendar"):
        if calendar.file:
            reading = provenance.read(read_calendar, calendar, "Calendar")
            own = rows_by_region(
                labelled_rows(reading.frame, reading.names, regions),
                regions,
                additive=False,
            )
        ranges = {key: getattr(calendar, key) for key in ("rule", "holidays", "school_breaks", "school_days")}
        by_state = {state: day_types(dates, state=state, **ranges) for state in {r.state for r in regions}}
    result = []
    for region in regions:
        kinds = by_state[region.state]
        if region.label in own:
            stated = own[region.label].set_index("date").day_type.reindex(dates)
            kinds = np.where(stated.isna(), kinds, stated.to_numpy(object))
        result.append(
            {setting: np.isin(kinds, days).astype(float) for setting, days in calendar.open.items()}
        )
    return result
