"""What a dataset's coordinates and attributes say, checked once for every reducer."""

import copy
import logging
import re
import statistics
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.ensemble.models.names import BY_DISEASE, REPORTED_PREFIX

log = logging.getLogger("surgecast.reducers")

AXES = ("region", "scenario", "seed", "date")


class IncompleteError(ModelError):
    """The store is unfinished or damaged: some of its values were never written.

    Repeat the ``surgecast run`` command to finish it. This is a kind of `ModelError`, with its attributes.
    """


class StoreView:
    """A finished dataset's labels, reporting window and outputs. Making one reads no trajectory.

    Attributes
    ----------
    regions : list of str
        The regions that did not fail.
    positions : dict
        Each region's position in the dataset, by label.
    total : str or None
        The label of their seed-by-seed sum, unless a region has that label or only some were selected.
    window : slice
        The positions in `dates` of the reporting window.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        if not dataset.attrs.get("complete", True):
            raise IncompleteError("the store is unfinished; repeat the `surgecast run` command to finish it")
        if absent := [axis for axis in AXES if axis not in dataset.coords]:
            raise ModelError(f"the dataset is not a Surgecast ensemble: it has no '{absent[0]}' coordinate")
        one_region = dataset["region"].ndim == 0
        self.dataset = _restore_axes(dataset)
        if empty := [axis for axis in AXES if not self.dataset.sizes[axis]]:
            raise ModelError(f"the dataset has no {empty[0]} to reduce")

        labels = [str(region) for region in self.dataset["region"].values.tolist()]
        self.positions = {label: i for i, label in enumerate(labels)}
        reasons = dataset.attrs.get("failed_regions") or {}
        self.failed: dict[str, str] = {region: reasons[region] for region in labels if region in reasons}
        self._reported = False
        self._stored: dict[str, dict[str, np.ndarray]] = {}
        self.regions = [region for region in labels if region not in reasons]
        total = dataset.attrs.get("total_region")
        is_subset = one_region or len(labels) < dataset.attrs.get("regions_in_total", 0)
        self.total: str | None = None if is_subset or total in labels or not self.regions else total
        self.scenarios = [str(scenario) for scenario in self.dataset["scenario"].values]
        self.seeds: int = self.dataset.sizes["seed"]
        self.dates = pd.DatetimeIndex(self.dataset["date"].values)
        if (np.diff(self.dates.values) != np.timedelta64(1, "D")).any():
            raise ModelError("the dataset's dates must be consecutive days")
        self.window: slice = self.dates.slice_indexer(*(dataset.attrs.get("window") or (None, None)))
        if self.dates[self.window].empty:
            raise ModelError(f"no date of the dataset is in its reporting window, {dataset.attrs['window']}")

    @property
    def labels(self) -> list[str]:
        """The regions that results have: those that did not fail, then their sum."""
        return [*self.regions, self.total] if self.total else self.regions

    def filters(self, region: str) -> np.ndarray | None:
        """The particle filter that each seed of a region continues, or None if there was no filter.

        Seeds of one filter share its luck, so only seeds of different filters are independent.
        """
        described = self.dataset.attrs.get("fit_filters") or {}
        by_region = described.get("regions", {})
        labels = by_region if region == self.total else by_region.keys() & {region}
        counts = [by_region[label] for label in labels]
        if not counts:
            return None
        # Seed i continues state i modulo their number, and the states come from the filters in turn.
        return self.dataset["seed"].values % described["states"] % statistics.mode(counts)

    def trajectories(self) -> list[str]:
        """The names of the variables that have a value for every run and day."""
        return [str(name) for name, array in self.dataset.variables.items() if set(AXES) <= set(array.dims)]

    def outputs(self, kind: str) -> list[str]:
        """The variables of one kind, without those that repeat another by stratum or with noise."""
        names = self.trajectories()

        def repeats_another(name: str) -> bool:
            without_noise = name.removeprefix(REPORTED_PREFIX)
            undivided = re.sub(f"(_by_(age|risk|age_risk|age_band))?({BY_DISEASE})?$", "", name)
            return any(other != name and other in names for other in (without_noise, undivided))

        of_kind = (name for name in names if self.dataset.variables[name].attrs.get("kind") == kind)
        return [name for name in of_kind if not repeats_another(name)]

    def is_additive(self, variable: str) -> bool:
        """Whether a variable can be summed over regions, as flows and counts can and `rt` cannot."""
        return self.dataset.variables[variable].attrs.get("kind") in ("flow", "count")

    def require(self, variable: str) -> None:
        """Refuse a name that is not one of the trajectories."""
        if variable not in (known := self.trajectories()):
            raise ModelError(f"the store has no variable '{variable}'; {suggestion(variable, known)}")

    def by_region(self, array: xr.DataArray) -> dict[str, np.ndarray]:
        """Load a small variable as one row for each of `labels`. A NaN in any region is NaN in the sum."""
        rows = array.sel(region=self.regions).transpose("region", ...).values.astype(float)
        found = dict(zip(self.regions, rows, strict=True))
        return found | {self.total: rows.sum(axis=0)} if self.total else found

    def stored(self, name: str) -> dict[str, np.ndarray]:
        """`by_region` of one of the dataset's variables, which is read only once."""
        if name not in self._stored:
            self._stored[name] = self.by_region(self.dataset[name])
        return self._stored[name]

    def with_variables(self, variables: Mapping[str, xr.DataArray]) -> "StoreView":
        """The same view of a dataset that has these too."""
        view = copy.copy(self)
        view.dataset = self.dataset.assign(variables)
        return view

    def report_failures(self) -> None:
        """Log which regions the results leave out, once."""
        if self.failed and not self._reported:
            self._reported = True
            names = ", ".join(list(self.failed)[:10]) + (", ..." if len(self.failed) > 10 else "")
            also = f", also from the sum {self.total}" if self.total else ""
            log.warning("Left out %d failed region(s)%s: %s", len(self.failed), also, names)


def with_only(dataset: xr.Dataset, variables: Collection[str]) -> xr.Dataset:
    """The dataset with no trajectories but these, so that a reducer reads no others."""
    return dataset.drop_vars(name for name in StoreView(dataset).trajectories() if name not in variables)


def _restore_axes(dataset: xr.Dataset) -> xr.Dataset:
    """Put back the axes that a selection such as ``sel(region="O")`` turned into scalars."""
    for axis in AXES:
        if dataset[axis].ndim == 0:
            # Populations, levels and observations had a region axis, but none of the other three.
            static = [
                name
                for name, array in dataset.data_vars.items()
                if axis != "region" and "kind" not in array.attrs
            ]
            others = {name: dataset[name].variable for name in static}
            dataset = dataset.expand_dims(axis).assign(others)
    return dataset
