"""Vaccine doses, a variant's share, mobility and covariates, as parameters that change by the day."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.errors import ModelError
from surgecast.jobs.files.inputs import MobilityFile, Vaccines, Variant
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.covariates import covariates_by_region
from surgecast.jobs.planning.provenance import Provenance, at_key
from surgecast.jobs.planning.regions import rows_by_region
from surgecast.jobs.planning.timeline import Timeline
from surgecast.regions.drivers import daily_doses, fit_variant, logistic_share, mobility_components
from surgecast.regions.places import Region
from surgecast.regions.readers import read_doses, read_mobility, read_variants
from surgecast.regions.series import bundled_doses


@contextmanager
def _section_for(job: Job, key: str, parameter: str) -> Iterator[None]:
    """Check that the model has the parameter that a section gives, and report faults at the section's key."""
    with at_key(key):
        if parameter not in job.model.parameters:
            raise ModelError(f"the model has no parameter `{parameter}` to take it")
        yield


class Drivers:
    """A job's vaccines, variant, mobility and covariates, read for every simulated day.

    Attributes
    ----------
    parameters
        Each region's parameters, as arrays on [day, age, risk].
    variant
        The variant's share by day, and the ends of its interval if it was fitted.
    covariates
        The names of the parameters that `covariates` gives.
    """

    def __init__(
        self,
        job: Job,
        regions: Sequence[Region],
        timeline: Timeline,
        counts: xr.Dataset,
        provenance: Provenance,
    ) -> None:
        self._regions, self._provenance = regions, provenance
        self._dates, self._as_of = timeline.dates, timeline.as_of
        self.parameters: dict[str, dict[str, np.ndarray]] = {region.label: {} for region in regions}
        self.variant: dict[str, np.ndarray] = {}
        if job.vaccines:
            with _section_for(job, "vaccines", "doses"):
                self._vaccines(job.vaccines)
        if job.variant:
            with _section_for(job, "variant", "variant_share"):
                self._variant(job.variant)
        if job.mobility:
            with _section_for(job, "mobility", "mobility_1"):
                self._mobility(job.mobility)
        dated = covariates_by_region(job, regions, self._dates, counts.last_date, provenance)
        self.covariates = list(dict.fromkeys(name for own in dated.values() for name in own))
        for label, own in dated.items():
            self.parameters[label] |= own

    def _with_rows(self, frames: dict[str, pd.DataFrame], what: str) -> list[tuple[Region, pd.DataFrame]]:
        for region in self._regions:
            if region.label not in frames:
                self._provenance.warn(
                    region.label, f"There are no {what} for this region, so it runs without them."
                )
        return [(region, frames[region.label]) for region in self._regions if region.label in frames]

    def _vaccines(self, vaccines: Vaccines) -> None:
        if vaccines.bundled:
            table = bundled_doses(vaccines.bundled, as_of=self._as_of)
            self._provenance.record(f"{vaccines.bundled} (bundled doses)", table.sha256, table.source)
            frame, cumulative = table.frame, True
        else:
            reading = self._provenance.read(read_doses, vaccines, "Vaccine doses")
            frame, cumulative = reading.frame, reading.cumulative
        try:
            frames = rows_by_region(frame, self._regions, keys=("date", "age", "risk"))
        except ModelError:
            if vaccines.file:
                raise
            frames = {}
        for region, rows in self._with_rows(frames, "vaccine doses"):
            self.parameters[region.label]["doses"] = daily_doses(
                rows,
                ages=region.ages,
                risks=region.risks,
                population=region.population,
                dates=self._dates,
                as_of=self._as_of,
                cumulative=cumulative,
                lag_days=vaccines.lag_days,
                high_risk_first=vaccines.high_risk_first,
                projected_per_day=vaccines.projected_per_day,
                include_earlier=True,
            ).astype(float)

    def _variant(self, variant: Variant) -> None:
        if variant.known_from and self._as_of and self._as_of < variant.known_from:
            self._provenance.credit(
                f"The variant is left out: its curve was not known until {variant.known_from}."
            )
            return
        if variant.file and variant.name:
            frame = self._provenance.read(read_variants, variant, "Variant counts").frame
            counts = frame.drop(columns="region").groupby("date", as_index=False).sum(min_count=1)
            fit = fit_variant(counts, variant.name, as_of=self._as_of, since=variant.since)
            (early, late), (slow, fast) = fit.midpoint_interval, fit.growth_rate_interval
            self._provenance.credit(
                f"Fitted to those counts, {variant.name} reaches half of infections on "
                f"{fit.midpoint:%Y-%m-%d} (95% interval {early:%Y-%m-%d} to {late:%Y-%m-%d}), and its "
                f"log odds rise by {fit.growth_rate:.3f} a day ({slow:.3f} to {fast:.3f})."
            )
            lower, upper = fit.band(self._dates)
            shares = {"": fit.share(self._dates), "_lower": lower, "_upper": upper}
        else:
            assert variant.midpoint and variant.growth_rate is not None
            shares = {
                "": logistic_share(self._dates, midpoint=variant.midpoint, growth_rate=variant.growth_rate)
            }
        # Rounding keeps the last bits of NumPy's exponential, which depend on the CPU, out of the results.
        self.variant = {f"variant_share{suffix}": np.round(share, 6) for suffix, share in shares.items()}
        for parameters in self.parameters.values():
            parameters["variant_share"] = self.variant["variant_share"][:, None, None]

    def _mobility(self, mobility: MobilityFile) -> None:
        frame = self._provenance.read(read_mobility, mobility, "Mobility").frame
        for region, rows in self._with_rows(
            rows_by_region(frame, self._regions, additive=False), "mobility data"
        ):
            found = mobility_components(
                rows, dates=self._dates, as_of=self._as_of, baseline=mobility.baseline
            )
            columns = np.column_stack([found.values.round(5), found.available])[:, :, None, None]
            names = ("mobility_1", "mobility_2", "mobility_known")
            self.parameters[region.label] |= dict(zip(names, columns.swapaxes(0, 1), strict=True))
