"""The groups of regions that travel joins, and how their residents mix."""

from collections.abc import Mapping, Sequence

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.jobs.files.inputs import Travel
from surgecast.jobs.planning.provenance import Provenance, at_key
from surgecast.jobs.planning.regions import by_label
from surgecast.regions.places import Region
from surgecast.regions.places.lookup import Matcher
from surgecast.regions.readers import read_travel

MAX_JOINED = 64

_Pairs = Mapping[tuple[str, str], float]  # by home and destination


def _stated(travel: Travel, regions: Sequence[Region]) -> _Pairs:
    key = "commuters" if travel.commuters else "mixing"
    rows: dict[str, dict[str, float]] = by_label(getattr(travel, key), regions, "travel", key)
    return {
        (home, destination): value
        for home, row in rows.items()
        for destination, value in by_label(row, regions, "travel", key).items()
    }


def _from_file(travel: Travel, regions: Sequence[Region], provenance: Provenance) -> _Pairs:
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
    pairs = _from_file(travel, regions, provenance) if travel.file else _stated(travel, regions)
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
