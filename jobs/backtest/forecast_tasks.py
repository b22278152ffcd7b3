"""The workers' part of a backtest: planning an origin, and forecasting one group of regions from it."""

import datetime as dt
import io
import pickle
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.reducers import period_totals, probability_by_date
from surgecast.ensemble.reducers.basis import is_asked
from surgecast.ensemble.reducers.view import AXES
from surgecast.ensemble.scores import HUB_LEVELS
from surgecast.jobs.errors import JobError
from surgecast.jobs.files.job import Job
from surgecast.jobs.files.loading import with_shared_keys
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.planning.provenance import Files
from surgecast.jobs.running.store_contents import output_attrs, threshold_dataset
from surgecast.jobs.work.digests import code_digest, digest
from surgecast.jobs.work.fitter import FAULTS
from surgecast.jobs.work.region_fit import fit_attrs
from surgecast.jobs.work.unit import Projection
from surgecast.regions.readers.files.sheets import InMemory

# For each region: `quantiles` by target on [horizon, level], and `thresholds`, a list of records.
Forecasts = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Targets:
    """What is forecast at every origin."""

    names: tuple[str, ...]
    days: int
    period_days: int
    days_early: int = 0  # of weekly head counts

    @property
    def horizons(self) -> np.ndarray:
        return np.arange(self.period_days, self.days + 1, self.period_days)


@dataclass(frozen=True, eq=False)
class ForecastTask:
    """One origin's forecast for regions that run together, made by the steps that `run` takes."""

    origin: dt.date
    stored: dt.date  # the first day of the runs
    targets: Targets
    projection: Projection
    scenario: Scenario
    seeds: int
    known: xr.Dataset  # the thresholds, and the reports up to the origin

    @property
    def labels(self) -> tuple[str, ...]:
        return self.projection.labels

    @property
    def key(self) -> str:
        """A digest of the code and of the data up to the origin. Later data leave it as it is."""
        return digest(code_digest(), self)

    def _runs(self) -> xr.Dataset:
        """The days that are scored, as a store would hold them."""
        thresholds, days = self.known.attrs["thresholds"], self.targets.days
        fits, arrays, _ = self.projection.run_here([self.scenario], self.seeds, thresholds)
        first = (self.origin - self.stored).days + 1
        outputs = [output for output in self.projection.outputs if not output.axes]
        return (
            self.known.assign_attrs(fit_attrs(fits, thresholds, self.origin, by_disease=False))
            .assign(
                {o.name: (AXES, arrays[o.name][..., first : first + days], output_attrs(o)) for o in outputs}
            )
            .assign_coords(
                scenario=[self.scenario.name],
                seed=np.arange(self.seeds),
                date=pd.date_range(self.origin + dt.timedelta(1), periods=days),
            )
        )

    def _as_reported(self, runs: xr.Dataset, name: str) -> np.ndarray:
        """A target on [region, seed, horizon], in the data's own periods."""
        period, dates = self.targets.period_days, runs.indexes["date"]
        if period > 1 and runs[name].attrs["kind"] == "flow":
            periods = list(zip(dates[::period], dates[period - 1 :: period], strict=True))
            return period_totals(runs, name, periods=periods).values[:, 0]
        return runs[name].values[:, 0, :, period - 1 - self.targets.days_early :: period]

    def forecasts(self) -> Forecasts:
        runs = self._runs()
        quantiles = {
            name: np.quantile(self._as_reported(runs, name), HUB_LEVELS, axis=1).round(6)
            for name in self.targets.names
            if name in runs  # A part has no forecast until it is reported.
        }
        risks = probability_by_date(runs)
        return {
            label: {
                "quantiles": {name: values[:, index].T.tolist() for name, values in quantiles.items()},
                "thresholds": [
                    {
                        "threshold": threshold["name"],
                        "title": threshold["title"],
                        "is_asked": is_asked(runs, threshold),
                        "variable": threshold["variable"],
                        "is_flow": runs[threshold["variable"]].attrs["kind"] == "flow",
                        "mean_days": threshold["mean_days"],
                        "days_running": threshold.get("days_running", 1),
                        "level": float(level),
                        "share": threshold.get("share"),
                        "probability": float(risks[threshold["name"]].values[index, 0, -1]),
                    }
                    for number, threshold in enumerate(runs.attrs["thresholds"])
                    if np.isfinite(level := runs["threshold_level"].values[index, number])
                ],
            }
            for index, label in enumerate(self.labels)
        }


def packed(job: Job, files: Files) -> bytes:
    """The job and its files as read, small enough to send with every origin.

    A DataFrame of counts that has been read goes without its rows, which may be patients'.
    """

    counted = [source.file for source in job.sources if files.has_read(source.file)]

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, InMemory) and value in counted:
                return InMemory.without_rows, (value.sha256,)
            return super().reducer_override(value)

    Packer(buffer := io.BytesIO()).dump((job, files))
    return zlib.compress(buffer.getvalue(), 1)


def plan_origin(
    sent: bytes, regions: Sequence[str] | None, targets: Targets, origin: dt.date
) -> tuple[dt.date, dict[str, ForecastTask], dict[str, str] | str]:
    """The origin's tasks by key, and the reason for each region that fails or for all of them."""
    job, files = pickle.loads(zlib.decompress(sent))
    try:
        plan = Plan(with_shared_keys(job, as_of=origin), regions, files)
        projections = plan.projections
    except JobError as error:
        return origin, {}, str(error)
    if plan.timeline.stored > origin + dt.timedelta(1):
        return origin, {}, f"the job starts on {plan.timeline.stored}, after the forecast would"
    if (plan.timeline.last - origin).days < targets.days:
        return origin, {}, f"the job ends on {plan.timeline.last}, before the forecast would"
    known = threshold_dataset(plan).assign_attrs(asked_for=plan.asked_for)
    stored, scenario = plan.timeline.stored, plan.scenarios[0]
    tasks = [
        ForecastTask(
            origin, stored, targets, projection, scenario, plan.seeds, known.sel(region=list(labels))
        )
        for labels, projection in projections.items()
    ]
    return origin, {task.key: task for task in tasks}, plan.failed


def run_forecast_task(key: str, task: ForecastTask) -> tuple[str, Forecasts | str]:
    """A fault in one task is its result, so that it does not stop the others."""
    try:
        return key, task.forecasts()
    except FAULTS as error:
        return key, str(error) or type(error).__name__
