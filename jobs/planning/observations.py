"""What each region is fitted to: its reports on the days of the fit, in all and by age."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import age_band, of_series, reports
from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.roles import flow_outputs
from surgecast.ensemble.inference.observations import AgeBand, Observations
from surgecast.jobs.planning.diseases import Disease
from surgecast.regions.places import age_bounds
from surgecast.regions.places.ages import overlap

_LEAST_OBSERVATIONS = 3
_LEAST_SHARE, _MOST_SHARE = 0.8, 1.05


def make_up_the_total(share: np.ndarray) -> np.ndarray:
    """Whether age bands that add up to this share of their total can stand for it."""
    return (share >= _LEAST_SHARE) & (share <= _MOST_SHARE)


def _label(low: int, high: int | None) -> str:
    return f"{low}+" if high is None else f"{low}-{high}"


def _on_ages(counts: dict[str, np.ndarray], ages: Sequence[str]) -> tuple[AgeBand, ...]:
    """The bands in order. Those inside one of the model's groups are added, as it cannot tell them apart."""
    lows, written = zip(*map(age_bounds, counts), strict=True)
    # 0-5 and 5-10 are two bands, as some agencies write them.
    highs = [*(min(high, low - 1) for high, low in zip(written, lows[1:], strict=False)), written[-1]]
    shares, values = overlap(ages, list(map(_label, lows, highs))).T, list(counts.values())

    def group_of(index: int) -> int:
        """The model's group that holds a band, or a number of its own if the band spans several."""
        touched = np.flatnonzero(shares[index])
        return int(touched[0]) if len(touched) == 1 else -1 - index

    bands = []
    for _, group in groupby(range(len(values)), group_of):
        parts = list(group)
        label, weights = _label(lows[parts[0]], highs[parts[-1]]), shares[parts].sum(axis=0).round(6)
        bands.append(AgeBand(label, tuple(weights.tolist()), np.sum([values[i] for i in parts], axis=0)))
    return tuple(bands)


class FittedReports:
    """One disease's reports on the days of its fit, corrected for revisions if it is a forecast."""

    def __init__(self, disease: Disease) -> None:
        job, timeline, counts = disease.job, disease.timeline, disease.counts
        assert timeline.as_of
        self._disease, self._period, self._flows = disease, counts.period_days, flow_outputs(job.model)
        self._dates = timeline.dates[: timeline.day(timeline.as_of) + 1]
        names = job.fitted_outputs
        self._reports = {name: self._on_fitted_days(disease.sound, name) for name in names}
        self._factors = {name: self._revision_factors(name) for name in names}
        # Age bands are not adjusted for missing hospitals, so they are set against the totals as reported.
        ages = sorted(
            counts.indexes["age"] if disease.fits_by_age else (), key=lambda band: age_bounds(band)[0]
        )
        by_age = names if ages and len(disease.regions[0].ages) > 1 else []
        self._totals = {name: self._on_fitted_days(counts, name)[0] for name in by_age}
        self._given = {
            age: age_band(counts, age).dropna("series", how="all").indexes["series"] for age in ages
        }
        self._bands = {
            name: {age: self._on_fitted_days(age_band(counts, age), name) for age in ages} for name in by_age
        }

    def _report_dates(self, name: str) -> pd.DatetimeIndex:
        """The date of the report that speaks of each day. A weekly head count is of an earlier day."""
        return self._dates + pd.Timedelta(days=0 if name in self._flows else self._disease.counts.days_early)

    def _on_fitted_days(self, counts: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A series' reports and the days that each covers, without any that starts before the fit does."""
        values, covered = reports(counts, name, self._report_dates(name))
        values[np.arange(len(values))[:, None] < covered - 1] = np.nan
        return values, covered

    def _revision_factors(self, name: str) -> np.ndarray:
        corrected = self._disease.corrected.counts if self._disease.corrected else self._disease.counts
        factors = pd.DataFrame(of_series(corrected, name, "revision_factor"), corrected.indexes["date"])
        return factors.reindex(self._report_dates(name)).to_numpy()

    def observations(self, label: str) -> Observations:
        """A region's usable reports. If it has too few, a `ModelError` says why."""
        column, series, spans = self._disease.counts.indexes["region"].get_loc(label), {}, {}
        for name, (everywhere, covered) in self._reports.items():
            values, factors = everywhere[:, column], self._factors[name][:, column]
            if np.isfinite(values).any():
                series[name] = np.where(np.isfinite(factors), (values * factors).round(), values)
                if (covered[:, column] > self._period).any():
                    spans[name] = covered[:, column].copy()
        count = int(sum(np.isfinite(values).sum() for values in series.values()))
        if count < _LEAST_OBSERVATIONS:
            raise ModelError(self._too_few(label, count))
        bands = {name: self._age_bands(label, column, name) for name in series if name in self._bands}
        return Observations(
            series, self._period, spans, {name: own for name, own in bands.items() if len(own) > 1}
        )

    def _too_few(self, label: str, count: int) -> str:
        job, timeline, counts = (
            self._disease.job,
            self._disease.timeline,
            self._disease.adjusted.sel(region=label),
        )
        if not counts["in_data"]:
            return f"the data have no rows for it up to {timeline.as_of}"
        roles = [role for role in job.fitted_outputs if role in counts.indexes["series"]]
        names = " or ".join(roles or job.fitted_outputs)
        reported = counts["value"].sel(series=roles).dropna("date", how="all").indexes["date"]
        if reported.empty:
            causes = ["blank", "zeros that mean not collected"]
            if job.mask:
                causes.append("masked")
            return f"it has no reports of {names} up to {timeline.as_of}: all are {', or '.join(causes)}"
        if reported[-1].date() < timeline.first:
            last = reported[-1].date()
            return f"its reports of {names} end on {last}, before the fit starts on {timeline.first}"
        return (
            f"it has too few data on {names} from {timeline.first} to {timeline.as_of}: {count} report(s)"
            f"{' outside the mask' if job.mask else ''}, and a fit needs {_LEAST_OBSERVATIONS}"
        )

    def _age_bands(self, label: str, column: int, name: str) -> tuple[AgeBand, ...]:
        """A region's reports of a series by age; none if they do not make up its total."""
        total, counts = self._totals[name][:, column], {}
        for age, (values, covered) in self._bands[name].items():
            if name in self._given[age]:
                # Without a total, only a report of one period is sure not to overlap another.
                overlaps = np.isnan(total) & (covered[:, column] > self._period)
                counts[age] = np.where(overlaps, np.nan, values[:, column])
        if not np.isfinite(list(counts.values())).any():
            return ()
        added = np.nansum(list(counts.values()), axis=0)
        # A file made from a list of patients has no row for a band with nobody.
        counts = {band: np.where(np.isnan(v) & (added == total), 0, v) for band, v in counts.items()}
        both = np.isfinite([total, *counts.values()]).all(axis=0)
        share = (added[both].sum() + 1) / (total[both].sum() + 1)
        if make_up_the_total(share):
            return _on_ages(counts, self._disease.regions[0].ages)
        message = f"The age groups add up to {share:.0%} of {name}, so only its total is fitted."
        caution = "The reports by age do not add up to the total, so they were not used."
        self._disease.provenance.warn(label, message, caution)
        return ()
