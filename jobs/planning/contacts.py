"""Who meets whom: contact matrices, the days on which each setting is open, and travel between regions."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from surgecast.ensemble.errors import ModelError
from surgecast.jobs.files.inputs import Contacts, Travel
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.provenance import Provenance, at_key
from surgecast.jobs.planning.regions import by_label, rows_by_region
from surgecast.regions.places import Region, contact_matrices, day_types, regroup_contacts
from surgecast.regions.places.lookup import Matcher
from surgecast.regions.readers import read_calendar, read_contacts, read_travel

MAX_JOINED = 64

_ORDINARY_WEEK = ["school_day"] * 5 + ["weekend"] * 2

Matrices = dict[str, np.ndarray]
_Pairs = Mapping[tuple[str, str], float]  # by home and destination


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
            own = rows_by_region(reading.frame, regions, reading.names, additive=False)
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


def _stated_travel(travel: Travel, regions: Sequence[Region]) -> _Pairs:
    key = "commuters" if travel.commuters else "mixing"
    rows: dict[str, dict[str, float]] = by_label(getattr(travel, key), regions, "travel", key)
    return {
        (home, destination): value
        for home, row in rows.items()
        for destination, value in by_label(row, regions, "travel", key).items()
    }


def _travel_in_file(travel: Travel, regions: Sequence[Region], provenance: Provenance) -> _Pairs:
    with at_key("travel"):
        frame = provenance.read(read_travel, travel, "Travel").frame
        matcher = Matcher(regions)
        matches = ((text, matcher.match(text)) for text in {*frame.home, *frame.destination})
        labels = {text: region.label for text, region in matches if region}
        rows = frame[frame.home.isin(labels) & frame.destination.isin(labels)].itertuples()
        pairs = {(labels[row.home], labels[row.destination]): row.value for row in rows}
        if all(home == destination for home, destination in pairs):
            raise ModelError("the file joins no two of the job's regions")
    return pairs


def _mixing(travel: Travel, regions: Sequence[Region], provenance: Provenance) -> np.ndarray:
    pairs = _travel_in_file(travel, regions, provenance) if travel.file else _stated_travel(travel, regions)
    commuting = max(pairs.values()) > 1 if travel.file else bool(travel.commuters)
    position = {region.label: i for i, region in enumerate(regions)}
    sizes = np.array([region.population.sum() for region in regions], float)
    away = np.zeros((len(regions), len(regions)))
    for (home, destination), value in pairs.items():
        if home != destination:
            away[position[home], position[destination]] = value / (sizes[position[home]] if commuting else 1)
    if overfull := np.flatnonzero(away.sum(axis=1) > 1 + 1e-9).tolist():
        label = regions[overfull[0]].label
        raise ModelError(f"the row of {label} adds up to more than the region", ("travel",))
    if commuting:
        away *= travel.time_away
    spent = away + np.diag(1 - away.sum(axis=1))
    if not commuting:
        return spent
    # In each place, people meet those who are there, visitors included.
    present = spent * sizes[:, None]
    return np.array([(row * present / present.sum(axis=0)).sum(axis=1) for row in spent])


def travel_groups(
    travel: Travel | None, regions: Sequence[Region], provenance: Provenance
) -> list[tuple[list[str], np.ndarray]]:
    """The labels of each set of regions that travel joins, with its mixing matrix."""
    if travel is None:
        return []
    from scipy.sparse.csgraph import connected_components

    mixing = _mixing(travel, regions, provenance)
    count, membership = connected_components(mixing > 0, directed=False)
    groups = [np.flatnonzero(membership == group).tolist() for group in range(count)]
    if max(map(len, groups)) > MAX_JOINED:
        raise ModelError(f"travel may join {MAX_JOINED} regions at most", ("travel",))
    return [
        ([regions[i].label for i in group], mixing[np.ix_(group, group)])
        for group in groups
        if len(group) > 1
    ]
