"""The figures behind the charts, each read from the store once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers import Outlook, latest_observed, outlooks
from surgecast.ensemble.reducers.basis import ASSUMED, basis_of, is_fitted, is_left_out
from surgecast.ensemble.reducers.fitted import fitted_paths, rt_bounds, with_region_axis
from surgecast.ensemble.reducers.reported_days import (
    DAYS_EARLY,
    adjusted_name,
    expected_name,
    observed_daily,
    observed_spans,
    period_days,
)
from surgecast.ensemble.reducers.statistics import interval_levels, quantiles
from surgecast.ensemble.reducers.view import StoreView
from surgecast.jobs.summary.estimates import has_intervals
from surgecast.jobs.summary.results import by_gravity, region_names
from surgecast.jobs.wording import capitalised

MAX_POINTS = 550  # along a time axis: about one for each pixel


class ChartData:
    """Some regions, scenarios and variables of a store. Nothing is read until a chart asks for it.

    With `leaves_out`, a region's assumed series are drawn only if the job asks for them.
    """

    def __init__(
        self,
        dataset: xr.Dataset,
        fit: xr.Dataset | None = None,
        *,
        regions: Sequence[str] | None = None,
        scenarios: Sequence[str] | None = None,
        variables: Sequence[str] = (),
        interval: float = 80,
        paths: int = 0,
        leaves_out: bool = False,
    ) -> None:
        self._leaves_out = leaves_out
        self.view = view = StoreView(dataset)
        self.dataset, self.attrs = view.dataset, dataset.attrs
        self.fit = None if fit is None else with_region_axis(fit)
        self.regions = list(view.labels if regions is None else regions)
        self.scenarios = list(view.scenarios if scenarios is None else scenarios)
        self.variables, self.interval, self.paths = list(variables), interval, paths
        self.names = region_names(dataset) | ({view.total: view.total} if view.total else {})
        self.period = period_days(dataset)
        self.thresholds = {t["name"]: t for t in by_gravity(dataset) if "threshold_level" in dataset}
        self._cache: dict[tuple[str, str], dict[str, Any]] = {}
        self._spans: dict[str, list[int]] = {}

    @cached_property
    def outlooks(self) -> dict[tuple[str, str], Outlook]:
        return outlooks(
            self.dataset,
            variables=self.variables,
            regions=self.regions,
            scenarios=self.scenarios,
            interval=self.interval,
            paths=self.paths,
        )

    @cached_property
    def days(self) -> np.ndarray:
        """The days that a time axis spans: enough history to show the trend, then the projection."""
        dates = self.view.dates
        first = dates[0] - pd.Timedelta(days=max(42, 12 * self.period, 3 * len(dates) // 4))
        if self.fit is not None and has_intervals(self.fit):  # Such a fit is itself the question.
            first = self.fit.indexes["date"][0]
        known = [dates[0]]
        for reports in self.dataset.data_vars.values():
            if "observed_date" in reports.dims:
                days = reports.dropna("observed_date", how="all").indexes["observed_date"]
                known += [day - pd.Timedelta(days=self.period // 2) for day in days[:1]]
        known += [] if self.fit is None else list(self.fit.indexes.get("date", ())[:1])
        return pd.date_range(max(first, min(known)), dates[-1]).values

    @cached_property
    def levels(self) -> dict[str, dict[str, float]]:
        """Each threshold's level by region; NaN for none."""
        levels = self.dataset["threshold_level"].compute() if self.thresholds else None
        return {
            name: {r: float(v) for r, v in self.view.by_region(levels.sel(threshold=name)).items()}
            for name in self.thresholds
            if levels is not None
        }

    @cached_property
    def latest(self) -> dict[tuple[str, str], Any]:
        return {(row.region, row.threshold): row for row in latest_observed(self.dataset).itertuples()}

    @cached_property
    def as_made(self) -> dict[tuple[str, str], Any]:
        """`latest`, from the reports as the agency made them."""
        adjusted = [adjusted_name(each["variable"]) for each in self.thresholds.values()]
        if not any(name in self.dataset for name in adjusted):
            return self.latest
        rows = latest_observed(self.dataset.drop_vars(adjusted, errors="ignore")).itertuples()
        return {(row.region, row.threshold): row for row in rows}

    @cached_property
    def population(self) -> dict[str, np.ndarray]:
        return self.view.by_region(self.dataset["population"].transpose("region", "age", "risk"))

    @cached_property
    def rt(self) -> dict[str, np.ndarray]:
        """Each region's fitted Rt on (median, lower, upper, declining; date)."""
        if self.fit is None or "rt" not in self.fit:
            return {}
        return rt_bounds(self.view, self.fit, interval_levels(self.interval), self.regions)

    def days_early(self, variable: str) -> int:
        """How long before its date a weekly head count was taken."""
        return self.dataset[f"observed_{variable}"].attrs.get(DAYS_EARLY, 0)

    def spans(self, variable: str) -> list[int]:
        """The lengths in days of a variable's reports, shortest first."""
        if f"observed_{variable}" not in self.dataset:
            return []
        if variable not in self._spans:
            days = observed_spans(self.dataset, variable).values
            self._spans[variable] = np.unique(days[np.isfinite(days)]).astype(int).tolist()
        return self._spans[variable]

    def observed(self, variable: str, region: str) -> tuple[np.ndarray, np.ndarray]:
        """The dates and values of the reports. A total of several days is their mean, at the middle one."""
        if f"observed_{variable}" not in self.dataset:
            return self.days[:0], np.empty(0)
        key = ("observed", variable)
        if key not in self._cache:
            spans = observed_spans(self.dataset, variable).sel(region=self.view.regions)
            ends = spans.indexes["observed_date"]
            means, days = observed_daily(self.view, variable, ends), self.view.by_region(spans)
            if self.view.total:
                # The sum is drawn wherever any of its regions reports.
                days[self.view.total] = spans.reduce(np.fmin.reduce, "region").values
            self._cache[key] = {}
            early = self.days_early(variable)
            for label in self.regions:
                dates = ends.values - (np.nan_to_num(days[label]) // 2 + early).astype("timedelta64[D]")
                kept = np.isfinite(means[label] + days[label]) & (dates >= self.days[0])
                self._cache[key][label] = dates[kept], means[label][kept]
        return self._cache[key][region]

    def expected(self, variable: str, region: str) -> pd.DataFrame:
        """The reports that may yet be revised, by date: reported, and the final median, lower and upper."""
        key = ("expected", variable)
        if key not in self._cache:
            final = self.dataset[expected_name(variable)].compute()
            dates, levels = final.indexes["revised_date"], final["quantile"].values
            # The store has no levels beyond 1% and 99%.
            wanted = np.clip(interval_levels(self.interval), levels[0], levels[-1])
            bounds = self.view.by_region(final.interp(quantile=wanted))
            reported = self.view.by_region(self.dataset[f"observed_{variable}"].reindex(observed_date=dates))
            self._cache[key] = {
                label: pd.DataFrame(bounds[label], dates, ["median", "lower", "upper"])
                .assign(reported=reported[label])
                .dropna()
                for label in self.regions
            }
        return self._cache[key][region]

    def is_revised(self, variable: str) -> bool:
        return expected_name(variable) in self.dataset

    def fitted(self, variable: str, region: str) -> tuple[np.ndarray, np.ndarray]:
        """The dates and the (median, lower, upper) of the fitted history before the store's first date."""
        nothing = self.days[:0], np.empty((3, 0))
        # An assumed series was fitted to nothing.
        if (
            self.fit is None
            or variable not in self.fit
            or self.fit[variable].ndim != 3
            or self._is_assumed(variable, region)
        ):
            return nothing
        key = ("fitted", variable)
        if key not in self._cache:
            dates = self.fit["date"].values
            shown = (dates >= self.days[0]) & (dates < self.view.dates[0])
            self._cache[key] = {}
            for label, paths in fitted_paths(self.view, self.fit[[variable]].isel(date=shown), self.regions):
                if variable in paths:  # Rt has no sum.
                    bounds = quantiles(paths[variable], interval_levels(self.interval))
                    # Days before a region's own fit starts hold the fill.
                    written = paths[variable].min(axis=0) >= 0
                    self._cache[key][label] = dates[shown][written], bounds[:, written]
        return self._cache[key].get(region, nothing)

    def is_above(self, region: str, threshold: str) -> bool:
        return (region, threshold) in self.latest and bool(self.latest[region, threshold].above)

    def long_name(self, variable: str) -> str:
        name = self.dataset[variable].attrs.get("long_name") or variable
        return capitalised(name) + (f" ({ASSUMED})" if self._is_assumed(variable) else "")

    def _is_assumed(self, variable: str, region: str | None = None) -> bool:
        return basis_of(self.dataset, variable, region) == ASSUMED and is_fitted(self.dataset)

    def is_left_out(self, variable: str, region: str) -> bool:
        return self._leaves_out and is_left_out(self.dataset, variable, region)

    def basis_note(self, variable: str, region: str) -> str:
        """Words for a region that lacks reports which the others have."""
        if self.is_left_out(variable, region):
            return "Left out for want of reports."
        lacking = self._is_assumed(variable, region) and not self._is_assumed(variable)
        return "Assumed, at least in part, for want of reports." if lacking else ""

    def units(self, variable: str) -> str:
        attrs = self.dataset[variable].attrs
        units = attrs.get("units") or {"flow": "people a day", "count": "people"}.get(
            str(attrs.get("kind")), "1"
        )
        return "" if units == "1" else capitalised(units)

    def title(self, threshold: str) -> str:
        described = self.thresholds[threshold]
        return (described.get("title") or threshold) + (
            " (by assumed counts)" if self._is_assumed(described["variable"]) else ""
        )


def thinned(length: int) -> np.ndarray:
    """The positions to draw of a daily series, evenly spaced and with both ends."""
    return np.unique(np.linspace(0, length - 1, min(length, MAX_POINTS)).round().astype(int))
