"""Finds one disease's fits, here or in another store, and writes them. Only a few are in memory at a time."""

import itertools
import logging
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from surgecast.ensemble.inference.problem import Problem
from surgecast.ensemble.side_by_side import in_batches, side_by_side
from surgecast.jobs.compute.checks import installed_version
from surgecast.jobs.errors import JobError
from surgecast.jobs.files.fitting import Fit
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.running.fit_group import (
    FitGroup,
    Outline,
    RowFormat,
    group_name,
    posterior_dataset,
    stored_facts,
    stored_fits,
)
from surgecast.jobs.running.projection import checkpointed_fit
from surgecast.jobs.work.fitter import Fitter
from surgecast.jobs.work.region_fit import FitSummary, RegionFit, to_bytes
from surgecast.storage import StoreWriter, Target, has_group, open_store
from surgecast.storage.files import Location, Options, redact
from surgecast.storage.groups import RowReader, Rows

log = logging.getLogger("surgecast.jobs")

_SECONDS = 0.004  # to read one fit


def _fit_group(store: Location, disease: Disease, options: Options) -> tuple[xr.Dataset, str]:
    """A store's fit, and the version of Surgecast that made it."""
    version = open_store(store, storage_options=options).attrs["versions"]["surgecast"]
    name = group_name(disease)
    if not has_group(store, name, storage_options=options):
        whose = f" of {disease.name}" if disease.is_named else ""
        raise JobError(f"{redact(os.fspath(store))} holds no fit{whose}")
    # The run may replace this very store, but only once it has read what it needs.
    return open_store(store, group=name, storage_options=options), version


def _starting_points(problems: Mapping[str, Problem], warm: xr.Dataset) -> dict[str, Any]:
    """Each region's stored estimates of the parameters that this job estimates too."""
    stored = {label: facts["estimates"] for label, facts in stored_facts(warm).items()}
    points = {
        label: {name: value for name, value in stored[label].items() if name in problem.system.estimated}
        for label, problem in problems.items()
        if label in stored
    }
    if cold := [label for label in problems if not points.get(label)]:
        log.warning("%d region(s), such as %s, have no stored estimates to start from", len(cold), cold[0])
    return {label: point for label, point in points.items() if point}


def _points_used(problems: Mapping[str, Problem], fit: Fit, group: xr.Dataset) -> dict[str, Any]:
    """Where a store's fits started, if they are warm starts of these very problems; otherwise nothing."""
    stored = {label: facts for label, facts in stored_facts(group).items() if label in problems}
    if any(
        Fitter.of(problems[label], fit, own["previous"]).key != own["key"] for label, own in stored.items()
    ):
        return {}
    return {label: own["previous"] for label, own in stored.items() if own["previous"]}


def _outline(fit: RegionFit, thresholds: Sequence[Mapping[str, Any]]) -> tuple[Outline, FitSummary]:
    return Outline.of(fit), fit.summary(thresholds)


def _read_outlines(
    target: Target, keys: Sequence[str], thresholds: Sequence[Mapping[str, Any]]
) -> list[tuple[Outline, FitSummary]]:
    return [_outline(checkpointed_fit(target, key), thresholds) for key in keys]


def _row(row_format: RowFormat, target: Target, key: str | None) -> dict[str, np.ndarray]:
    return row_format.row(checkpointed_fit(target, key) if key else None)


class FitRecords:
    """One disease's fits.

    A fit that was made earlier is kept in this store's `fit` group or in the one that is reused. Any other
    is pending, until a task leaves it in a checkpoint. A reused fit that is not the one that this job would
    make is refused. A warm start `in_place`, from the store that is being written, may find that an
    interrupted run has already replaced that store. It then starts where that run did.

    Attributes
    ----------
    fitters, pending
        The fitter of each region and, after `look_in`, of each whose fit is not kept.
    attrs
        What the store is to record of a fit that an earlier release made.
    """

    def __init__(
        self,
        plan: Plan,
        disease: Disease,
        warm_start: Location | None,
        reuse_fit: Location | None,
        options: Options,
        *,
        in_place: bool,
    ) -> None:
        assert disease.job.fit
        self.disease, self._outputs, problems = disease, plan.outputs_of(disease), plan.problems(disease)
        self.attrs: dict[str, Any] = {}
        self._reused: xr.Dataset | None = None
        previous, reused, ours = {}, {}, installed_version()
        if warm_start is not None:
            warm, version = _fit_group(warm_start, disease, options)
            if in_place and version == ours and (previous := _points_used(problems, disease.job.fit, warm)):
                log.info("The store already holds this job's warm start, which is kept")
                attrs = open_store(warm_start, storage_options=options).attrs
                self.attrs = {name: attrs[name] for name in attrs.keys() & {"earlier_fit"}}
            else:
                previous = _starting_points(problems, warm)
            if version != ours:
                self.attrs["earlier_fit"] = {"made_by": version, "use": "starting values"}
        if reuse_fit is not None:
            group, version = _fit_group(reuse_fit, disease, options)
            if version == ours:
                self._reused, reused = group, stored_facts(group)
                previous = {label: facts["previous"] for label, facts in reused.items()}
            else:  # Its particles may lack what this release needs.
                message = "The stored fit was made by Surgecast %s and this is %s, so it is made again"
                log.warning(message, version, ours)
                self.attrs["earlier_fit"] = {"made_by": version, "use": "none: fitted again"}
        self.fitters = {
            label: Fitter.of(problem, disease.job.fit, previous.get(label))
            for label, problem in problems.items()
        }
        for label, facts in reused.items():
            if label in self.fitters and facts["key"] != self.fitters[label].key:
                raise JobError(
                    f"the stored fit of {label} was made with other data, another model or other settings; "
                    "only the scenarios, seeds, outputs, thresholds and last day may differ"
                )

    def look_in(self, writer: StoreWriter) -> None:
        """Find the fits that are kept, once the store is open."""
        self._writer, self.pending = writer, dict(self.fitters)
        self._kept: list[tuple[xr.Dataset, list[str]]] = []
        for group in (writer.open_group(group_name(self.disease)), self._reused):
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
        group, summaries = FitGroup(self.disease, self._outputs), {}
        for label, (outline, summary) in self._outlines(failed, thresholds):
            group.add(label, outline)
            summaries[label] = summary
        labels = [region.label for region in self.disease.regions]
        target, row_format = self._writer.target, group.row_format

        def readers() -> list[RowReader]:
            self.checkpoint_kept(summaries)  # Their group is about to be replaced.
            keys = (self.fitters[label].key if label in summaries else None for label in labels)
            return [partial(_row, row_format, target, key) for key in keys]

        if summaries:
            dataset = group.dataset()
            self._writer.write_group(group_name(self.disease), dataset, Rows(row_format.names, readers))
            if "draws" in dataset:
                self._writer.write_group(group_name(self.disease, "posterior"), posterior_dataset(dataset))
        return {label: summaries[label] for label in labels if label in summaries}

    def _outlines(
        self, failed: Collection[str], thresholds: Sequence[Mapping[str, Any]]
    ) -> Iterator[tuple[str, tuple[Outline, FitSummary]]]:
        for group, labels in self._kept:
            yield from ((label, _outline(fit, thresholds)) for label, fit in stored_fits(group, labels))
        keys = {label: fitter.key for label, fitter in self.pending.items() if label not in failed}
        tasks = [(self._writer.target, batch, thresholds) for batch in in_batches(list(keys.values()))]
        batches = side_by_side(_read_outlines, tasks, label="Reading the fits", seconds=_SECONDS * len(keys))
        yield from zip(keys, itertools.chain.from_iterable(batches), strict=True)
