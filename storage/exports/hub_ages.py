"""A hub's age groups as unions of a store's bands."""

import math
import re
from collections.abc import Mapping, Sequence

import xarray as xr

_AXES = ("age_band", "age")
_OLDEST = 120


def by_age(dataset: xr.Dataset, variable: str) -> xr.DataArray | None:
    """The variable by the data's age bands, or else by the model's, if the store has either."""
    return next((dataset[name] for axis in _AXES if (name := f"{variable}_by_{axis}") in dataset), None)


def bands_of(array: xr.DataArray) -> list[str]:
    return [str(band) for band in array[array.dims[-1]].values]


def is_everyone(group: str) -> bool:
    return _hub_span(group) == (0, math.inf)


def union(group: str, bands: Sequence[str]) -> list[str]:
    """The bands that together are exactly the group, or none."""
    if not (wanted := _hub_span(group)):
        return []
    spans = sorted((span, band) for band in bands if (span := _hub_span(band)))
    found, reached = [], wanted[0]
    for (start, end), band in spans:
        if start == reached and end <= wanted[1]:
            found.append(band)
            reached = end
    return found if reached == wanted[1] else []


def without_sums(groups: Mapping[str, list[str]], required: Sequence[str]) -> dict[str, list[str]]:
    """The groups, less the optional ones that others add up to. They would multiply the file's size."""
    return {
        group: bands
        for group, bands in groups.items()
        if group in required or is_everyone(group) or not union(group, [g for g in groups if g != group])
    }


def _hub_span(label: str) -> tuple[float, float] | None:
    """The ages at which a group such as 0-0.99, 1-4, 65-130 or 65+ starts and ends.

    The hubs write decimals and closed top groups. Users' spellings are read by `regions`, before the export.
    """
    if label == "all":
        return 0, math.inf
    if not (found := re.fullmatch(r"(\d+(?:\.\d+)?)(?:-(\d+(?:\.\d+)?)|(\+))?", label)):
        return None
    last = float(found[2] or found[1])
    if found[3] or last >= _OLDEST:
        return float(found[1]), math.inf
    return float(found[1]), last + 1 if last.is_integer() else round(last + 0.01, 2)
