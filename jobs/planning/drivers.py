"""Vaccine doses, a variant's share, mobility and covariates, as parameters that change by the day."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.models.fields import names_used
from surgecast.ensemble.models.model import BUILT_IN
from surgecast.jobs.files.inputs import Covariates, MobilityFile, Vaccines, Variant
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.provenance import Provenance, at_key
from surgecast.jobs.planning.regions import rows_by_region
from surgecast.jobs.planning.timeline import Timeline
from surgecast.regions.drivers import daily_doses, fit_variant, logistic_share, mobility_components
from surgecast.regions.places import Region
from surgecast.regions.readers import Reading, read_doses, read_mobility, read_variants
from surgecast.regions.readers.by_kind import read_covariates
from surgecast.regions.readers.wording import same, some
from surgecast.regions.series import bundled_doses


def _covariate_names(job: Job, reading: Reading, file: str) -> dict[str, str]:
    """The parameter that each useful column gives, by its role."""
    model, columns = job.model, reading.columns
    taken = {*BUILT_IN, *model.compartments, *model.processes, *model.outputs}
    wanted = sorted({*names_used(job), *model.parameters, *job.parameters} - taken)
    names = {}
    for role, heading in columns.items():
        exact = [name for name in (heading, role) if name in wanted]
        if found := exact or [name for name in wanted if same(name, heading)]:
            names[role] = found[0]
    for heading in reading.unused:
        if any(same(name, heading) for name in wanted if name not in names.values()):
            raise ModelError(f"{file}: column {heading!r} has a parameter's name, but holds no numbers")
    if not names:
        raise ModelError(
            f"{file}: the job uses no parameter called {some(columns.values())}. Name a column after its "
            f"parameter, or give map: {{PARAMETER: {next(iter(columns.values()))!r}}}"
        )
    estimates = {**model.estimate, **job.fit.estimate} if job.fit else {}
    for name in names.values():
        if estimates.get(name) or (name == "beta" and job.transmission):
            raise ModelError(
                f"{file} gives {name}, which the job also works out. Give the column another name, and "
                "multiply by it in the model"
            )
    return names


def _daily(known: pd.Series, dates: pd.DatetimeIndex, between: str) -> np.ndarray:
    """A value for each date. The first and last hold beyond their ends."""
    days = (known.index - dates[0]).days.to_numpy()
    wanted, values = np.arange(len(dates)), known.to_numpy(float)
    if between == "linear":
        return np.interp(wanted, days, values)
    return values[np.maximum(np.searchsorted(days, wanted, side="right") - 1, 0)]


def _gaps(name: str, known: pd.Series, dates: pd.DatetimeIndex) -> list[str]:
    """Warnings of a run that goes well beyond the values, by more than their usual spacing."""
    spacing = pd.Series(known.index).diff().median() if len(known) > 1 else pd.Timedelta(0)
    first, last, found = known.index[0], known.index[-1], []
    if first - dates[0] > spacing:
        found.append(f"The values of {name} start on {first:%Y-%m-%d}, so the first is used before then.")
    if dates[-1] - last > spacing:
        found.append(f"The values of {name} end on {last:%Y-%m-%d}, so the last is used from then on.")
    return found


def _covariates_in_file(
    job: Job,
    entry: Covariates,
    regions: Sequence[Region],
    dates: pd.DatetimeIndex,
    past: dt.date | None,
    provenance: Provenance,
) -> dict[str, dict[str, np.ndarray]]:
    reading, file = provenance.read(read_covariates, entry, "Covariates"), entry.file.name
    names, frame = _covariate_names(job, reading, file), reading.frame
    provenance.credit(f"{file} gives {', '.join(names.values())} by date.")
    frames = rows_by_region(frame, regions, reading.names, additive=False)
    if past and not entry.known_ahead and (frame["date"] > pd.Timestamp(past)).any():
        provenance.warn(
            "",
            f"The rows of {file} after {past} are not used, since the run is as of then. If they were known "
            "in advance, give it `known_ahead: true`.",
        )
        frames = {label: rows[rows["date"] <= pd.Timestamp(past)] for label, rows in frames.items()}
    found: dict[str, dict[str, np.ndarray]] = {}
    for region in regions:
        rows = frames.get(region.label, frame[:0]).set_index("date")
        found[region.label] = {}
        for role, name in names.items():
            if not (known := rows[role].dropna()).empty:
                found[region.label][name] = _daily(known, dates, entry.between)[:, None, None]
                warnings = _gaps(name, known, dates)
            elif name in job.model.parameters or name in job.parameters:
                warnings = [f"{file} has no value of {name} for this region, so the stated one is used."]
            else:
                raise ModelError(
                    f"{file} has no value of {name} for {region.label}; add rows for it under that name, or "
                    "state a value in `parameters`"
                )
            for warning in warnings:
                caution = "One of the model's inputs is not known for the whole period, and is assumed."
                provenance.warn(region.label, warning, caution)
    return found


def _covariates_by_region(
    job: Job,
    regions: Sequence[Region],
    dates: pd.DatetimeIndex,
    last_date: dt.date | None,
    provenance: Provenance,
) -> dict[str, dict[str, np.ndarray]]:
    """Each region's parameters on [day, 1, 1]. A run as of a day before the data end uses no later rows."""
    past = job.as_of if job.as_of and last_date and job.as_of < last_date else None
    found: dict[str, dict[str, np.ndarray]] = {region.label: {} for region in regions}
    for position, entry in enumerate(job.covariates):
        with at_key(*job.entry_key("covariates", position)):
            for label, parameters in _covariates_in_file(
                job, entry, regions, dates, past, provenance
            ).items():
                found[label] |= parameters
    return found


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
        dated = _covariates_by_region(job, regions, self._dates, counts.last_date, provenance)
        self.covariates = list(dict.fromkeys(name for own in dated.values() for name in own))
        for label, own in dated.items():
            self.parameters[label] |= own

    def _with_rows(self, frames: dict[str, pd.DataFrame], what: str) -> list[tuple[Region, pd.DataFrame]]:
        for region in self._regions:
            if region.label not in frames:
                self._provenance.warn(
                    region.label,
                    f"There are no {what} for this region, so it runs without them.",
                    f"The data have no {what} for this region, so the results leave out their effect.",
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
