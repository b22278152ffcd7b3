"""The regions of a store that a report is asked for."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import xarray as xr

from surgecast.ensemble.errors import suggestion
from surgecast.ensemble.reducers.fitted import with_region_axis
from surgecast.ensemble.reducers.view import StoreView
from surgecast.jobs.summary.results import region_names
from surgecast.jobs.wording import in_words
from surgecast.regions.errors import InputError
from surgecast.regions.places import find_regions
from surgecast.regions.places.spellings import fold


def labels_in(dataset: xr.Dataset, wanted: str | Sequence[str] | None) -> list[str]:
    """The labels that some names mean. With no names it is the only region, or the sum."""
    view = StoreView(dataset)
    names = region_names(dataset) | ({view.total: view.total} if view.total else {})
    if wanted is None:
        if not view.total and len(view.regions) > 1:
            raise InputError(
                f"a brief is about one region, and the store has {in_words(view.regions, 6)}, with no sum; "
                "name one or more with --regions"
            )
        wanted = view.labels[-1:] or list(names)
    if not wanted:
        raise InputError("regions: name at least one")
    found = [
        _meant(name.strip(), names, view.total) for name in ([wanted] if isinstance(wanted, str) else wanted)
    ]
    labels = list(dict.fromkeys(label for each in found for label in each))
    for label in (label for label in labels if label in view.failed):
        raise InputError(f"{names[label]} could not be run, so it has no figures: {view.failed[label]}")
    return labels


def _meant(name: str, names: Mapping[str, str], total: str | None) -> list[str]:
    """By its label, by its name, or else as a built-in region or group is known."""
    if name in names:
        return [name]
    for texts in (names.keys(), names.values()):
        found = [label for label, text in zip(names, texts, strict=True) if fold(text) == fold(name)]
        if len(found) > 1:
            raise InputError(f"'{name}' may mean {in_words(found, 6)}; give one of those labels")
        if found:
            return found
    for kind in ("state", "metro", "tsa", "county"):
        with suppress(InputError):
            regions = find_regions([name], prefer=kind)
            if all(each.label == total or names.get(each.label) == each.name for each in regions):
                return [each.label for each in regions]
    known = list(dict.fromkeys([*names, *names.values()]))
    raise InputError(f"the store has no region '{name}'; {suggestion(name, known)}")


def only(
    labels: Sequence[str], dataset: xr.Dataset, fit: xr.Dataset | None
) -> tuple[xr.Dataset, xr.Dataset | None]:
    """A store and its fit, with no more regions than these labels need."""
    view = StoreView(dataset)
    if view.total in labels:
        return dataset, fit
    warnings = [each for each in dataset.attrs.get("warnings") or [] if each.get("region") in ("", *labels)]
    dataset = view.dataset.sel(region=list(labels)).assign_attrs(total_region=None, warnings=warnings)
    return dataset, None if fit is None else with_region_axis(fit).sel(region=list(labels))
