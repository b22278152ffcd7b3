"""The codes by which other systems know a store's regions."""

import contextlib
from collections.abc import Sequence

import xarray as xr

from surgecast.regions.errors import InputError
from surgecast.regions.places import Region, find_regions, region_groups

_KINDS = (None, "tsa", "metro", "county", "state")
_SAME_SIZE = 0.1  # A sum whose people are within this share of a state's or the nation's stands for it.


def region_codes(regions: Sequence[Region], total: str | None) -> dict[str, str]:
    """By label, a FIPS or CBSA code, a TSA's letter or "US". A user's own place has none."""
    people = sum(region.population.sum() for region in regions)
    return {r.label: code for r in regions if (code := r.fips or r.code)} | _of_sum(total, people)


def _of_sum(label: str | None, people: float) -> dict[str, str]:
    if label is None or label not in ("US", *region_groups()["us-states"]):
        return {}
    (whole,) = find_regions([label], prefer="state")
    return {label: whole.fips} if whole.fips and abs(people / whole.population.sum() - 1) < _SAME_SIZE else {}


def with_region_codes(dataset: xr.Dataset) -> xr.Dataset:
    """A store of an earlier release gets the codes of the built-in places whose label and name it has."""
    if "region_codes" in dataset.attrs or "region_name" not in dataset.coords:
        return dataset
    found = []
    for label, name in zip(dataset["region"].values, dataset["region_name"].values, strict=True):
        for kind in _KINDS:
            with contextlib.suppress(InputError):
                if same := [
                    r for r in find_regions([label], prefer=kind) if (r.label, r.name) == (label, name)
                ]:
                    found += same
                    break
    of_sum = _of_sum(dataset.attrs.get("total_region"), float(dataset["population"].sum()))
    return dataset.assign_attrs(region_codes=region_codes(found, None) | of_sum)
