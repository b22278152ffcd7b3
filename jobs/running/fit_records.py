"""Finds one disease's fits, and writes them to the store. Only a few are in memory at a time."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from surgecast.jobs.planning.disease_plan import DiseasePlan
from surgecast.jobs.running.checkpoints import to_bytes
from surgecast.jobs.running.fit_group import (
    FitGroup,
    fit_group_name,
    posterior_dataset,
    stored_facts,
    stored_fits,
)
from surgecast.jobs.running.fitter import Fitter
from surgecast.jobs.running.projection import checkpointed_fit
from surgecast.jobs.running.region_fit import FitSummary, RegionFit
from surgecast.storage import StoreWriter
from surgecast.storage.groups import Rows


class FitRecords:
    """Where one disease's fits are.

    A fit that was made earlier is kept in this store's `fit` group or in the `reused` one. Any other is
    pending, until a task leaves it in a checkpoint.

    Attributes
    ----------
    pending
        The fitter of each region whose fit is not kept.
    """

    def __init__(
        self, plan: DiseasePlan, fitters: Mapping[str, Fitter], writer: StoreWriter, reused: xr.Dataset | None
    ) -> None:
        self._plan, self._fitters, self._writer = plan, fitters, writer
        self.pending = dict(fitters)
        self._kept: list[tuple[xr.Dataset, list[str]]] = []
        for group in (writer.open_group(fit_group_name(plan.name)), reused):
            if group is not None:
                keys = {label: facts["key"] for label, facts in stored_facts(group).items()}
                labels = [label for label, fitter in self.pending.items() if keys.get(label) == fitter.key]
                self._kept.append((group, labels))
                for label in labels:
                    del self.pending[label]

    def checkpoint_kept(self, wanted: Collection[str]) -> None:
        """Copy these regions' kept fits to checkpoints, which is where workers read fits from."""
        target = self._writer.target
        for group, labels in self._kept:
            for _, fit in stored_fits(group, [label for label in labels if label in wanted]):
                if target.get_checkpoint(fit.key) is None:
                    target.put_checkpoint(fit.key, to_bytes(fit))

    def write(
        self, failed: Collection[str], thresholds: Sequence[Mapping[str, Any]]
    ) -> dict[str, FitSummary]:
        """Store the fits of all regions but those that `failed`, and sum up each, in the regions' order."""
        group, summaries = FitGroup(self._plan), {}
        for label, fit in self._each(failed):
            group.add(label, fit)
            summaries[label] = fit.summary(thresholds)
        labels = [region.label for region in self._plan.regions]

        def rows() -> Iterator[dict[str, np.ndarray]]:
            self.checkpoint_kept(summaries)  # Their group is about to be replaced.
            return (group.row(self._checkpointed(label) if label in summaries else None) for label in labels)

        if summaries:
            dataset, name = group.dataset(), self._plan.name
            self._writer.write_group(fit_group_name(name), dataset, Rows(group.large_variables, rows))
            if "draws" in dataset:
                self._writer.write_group(fit_group_name(name, "posterior"), posterior_dataset(dataset))
        return {label: summaries[label] for label in labels if label in summaries}

    def _each(self, failed: Collection[str]) -> Iterator[tuple[str, RegionFit]]:
        for group, labels in self._kept:
            yield from stored_fits(group, labels)
        for label in self.pending:
            if label not in failed:
                yield label, self._checkpointed(label)

    def _checkpointed(self, label: str) -> RegionFit:
        return checkpointed_fit(self._writer.target, self._fitters[label].key)
