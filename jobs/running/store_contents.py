"""The store that a plan fills."""

import datetime as dt
import importlib.metadata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import figures, reports
from surgecast.ensemble.forecasting.parts import AGE_BAND
from surgecast.ensemble.forecasting.revisions import expected_quantiles, revised_series
from surgecast.ensemble.models.names import BY_DISEASE, DRAWS, REPORTED_PREFIX
from surgecast.ensemble.models.outputs import Output, by_disease
from surgecast.ensemble.reducers.basis import ASSUMED, REPORTED
from surgecast.ensemble.reducers.needs import others_name, staffed_name, week_before_name
from surgecast.ensemble.reducers.reported_days import DAYS_EARLY, adjusted_name, expected_name, spans_name
from surgecast.ensemble.reducers.reported_weeks import (
    WEEK,
    error_name,
    error_of_sum,
    unadjusted_name,
    weekly_name,
)
from surgecast.ensemble.scores import HUB_LEVELS
from surgecast.jobs.planning.basis import basis_attrs, is_epidemic
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.planning.region_codes import region_codes
from surgecast.jobs.planning.regions import UNSIZED
from surgecast.jobs.planning.resources import resource_attrs
from surgecast.jobs.planning.sums import on_calendar
from surgecast.jobs.planning.weekly_past import past_weeks, reports_by_week, season_of, unadjusted_by_week
from surgecast.jobs.running.doses import doses_given, references
from surgecast.jobs.running.track_record import track_record
from surgecast.jobs.work.digests import digest
from surgecast.jobs.work.fit_warnings import as_stored, of_disease
from surgecast.jobs.work.region_fit import FitSummary, fit_attrs
from surgecast.jobs.work.unit import Projection, Warnings
from surgecast.storage import Layout, Variable

_WARNINGS_OF_RUNS = "warnings_of_runs"
_OBSERVED_DAYS = 120
_BRIDGED_WEEKS = 8
_PACKAGES = ("surgecast", "numba", "numpy", "scipy", "scikit-learn", "xarray", "zarr", "distributed")
_LONG_NAMES = {
    "infections": "New infections",
    "cases": "New symptomatic cases",
    "admissions": "Hospital admissions",
    "discharges": "Discharges",
    "deaths": "Deaths",
    "icu_admissions": "Admissions to intensive care",
    "ventilations": "Patients newly ventilated",
    "census": "Patients in hospital",
    "icu_census": "Patients in intensive care",
    "pediatric_census": "Children in hospital",
    "pediatric_icu_census": "Children in intensive care",
    "ventilated": "Patients on ventilators",
    "beds_in_use": "Hospital beds in use, by all patients",
    "icu_beds_in_use": "ICU beds in use, by all patients",
    "pediatric_beds_in_use": "Children's beds in use, by all children",
    "pediatric_icu_beds_in_use": "Children's ICU beds in use, by all children",
    "rt": "Effective reproduction number",
    "stage": "Alert stage, counted from 0",
}
_UNITS = {"flow": "people a day", "count": "people", "value": "1"}


def output_attrs(output: Output) -> dict[str, str]:
    name = _LONG_NAMES.get(output.expression, output.expression)
    if (plain := output.expression.removeprefix(REPORTED_PREFIX)) != output.expression:
        name = f"{_LONG_NAMES.get(plain, plain)}, as reported"
    by = f", by {' and '.join(output.axes)}".replace("_", " ") if output.axes else ""
    return {"kind": output.kind, "long_name": name + by, "units": _UNITS[output.kind]}


def stored_attrs(plan: Plan, output: Output) -> dict[str, Any]:
    attrs = output_attrs(output) | basis_attrs(output, plan.bases)
    if output.name in plan.job.resources:
        attrs |= resource_attrs(output.name, plan.job.resources[output.name])
    return attrs


def text_array(values: Any) -> np.ndarray:
    return np.array(list(values), object)


def _reports(plan: Plan, dates: pd.DatetimeIndex) -> dict[str, Any]:
    """Each output's reports as they were made and, if that differs, as the forecast took them."""

    def of(counts: xr.Dataset, name: str) -> list[np.ndarray]:
        return [array.T for array in reports(counts, name, dates)]

    variables: dict[str, Any] = {}
    dims, flows = ("region", "observed_date"), [o.name for o in plan.outputs if o.kind == "flow"]
    regions = plan.counts.indexes["region"]
    each = [on_calendar(own.adjusted, plan.counts, flows).reindex(region=regions) for own in plan.diseases]
    for output in plan.outputs:
        name = output.name
        early = plan.counts.days_early if output.kind == "count" else 0
        attrs = {DAYS_EARLY: early} if early else {}
        if "disease" in output.axes:
            parts = np.stack([of(counts, name.removesuffix(BY_DISEASE))[0] for counts in each], axis=-1)
            if np.isfinite(parts).any():
                variables[adjusted_name(name)] = (*dims, "disease"), parts, attrs
            continue
        (values, spans), (adjusted, _) = of(plan.counts, name), of(plan.adjusted, name)
        if name in plan.thresholds.beds_in_use:
            values = adjusted
        if np.isfinite(values).any():
            variables[f"observed_{name}"] = dims, values, attrs
        if not np.array_equal(values, adjusted, equal_nan=True):
            variables[adjusted_name(name)] = dims, adjusted, attrs
        if (spans > plan.counts.period_days).any():
            variables[spans_name(name)] = dims, spans
    return variables


def threshold_dataset(plan: Plan) -> xr.Dataset:
    """What the reducers need besides the runs to judge the thresholds: their levels, and the reports."""
    timeline, thresholds = plan.timeline, plan.thresholds
    variables: dict[str, Any] = {}
    if timeline.as_of:
        earliest = min(timeline.first, timeline.as_of - dt.timedelta(_OBSERVED_DAYS))
        dates = pd.date_range(earliest, timeline.as_of)
        variables = _reports(plan, dates)
        if variables:
            variables["observed_date"] = dates
    if thresholds.descriptions:
        variables["threshold"] = text_array(entry["name"] for entry in thresholds.descriptions)
        variables["threshold_level"] = ("region", "threshold"), thresholds.levels
    attrs = {"observed_period_days": plan.counts.period_days, "thresholds": thresholds.descriptions}
    return xr.Dataset(variables, {"region": text_array(region.label for region in plan.regions)}, attrs)


def _expected_reports(plan: Plan) -> dict[str, Any]:
    """The quantiles of what the last reports will finally be, for each series that is revised."""
    corrected = plan.diseases[0].corrected
    if plan.job.diseases or not corrected or not (names := revised_series(corrected.counts)):
        return {}
    found = {name: expected_quantiles(corrected.counts, name) for name in names}
    count, variables = max(map(len, found.values())), dict[str, Any]()
    for name, quantiles in found.items():
        values = np.full((len(plan.regions), count, len(HUB_LEVELS)), np.nan)
        values[:, -len(quantiles) :] = quantiles.swapaxes(0, 1)
        values[[region.label in plan.failed for region in plan.regions]] = np.nan
        attrs = {"long_name": f"{_LONG_NAMES.get(name, name)}, as the last reports are expected to end up"}
        variables[expected_name(name)] = ("region", "revised_date", "quantile"), values, attrs
    dates = pd.date_range(end=plan.timeline.as_of, periods=count, freq=f"{plan.counts.period_days}D")
    return variables | {"revised_date": dates, "quantile": np.array(HUB_LEVELS)}


def _weekly_reports(plan: Plan) -> dict[str, Any]:
    """Each output's past by whole weeks, and the revision errors of any that is revised."""
    if not (plan.timeline.as_of and (plan.is_forecast or plan.job.season)):
        return {}
    regions, weeks = plan.counts.indexes["region"], past_weeks(plan.diseases, plan.timeline.as_of)
    variables: dict[str, Any] = {}

    def add(output: Output, values: np.ndarray, errors: np.ndarray, made: np.ndarray) -> None:
        """A model's own output keeps its name, even if that is such as `weekly_admissions`."""
        if np.isnan(values).all() or any(each.name == weekly_name(output.name) for each in plan.outputs):
            return
        dims, early = ("region", WEEK, *output.axes), plan.counts.days_early
        attrs = {DAYS_EARLY: early} if early and output.kind == "count" else {}
        variables[weekly_name(output.name)] = dims, values.round(2).astype("float32"), attrs
        variables[unadjusted_name(output.name)] = dims, made.round(2).astype("float32")
        if (errors > 0).any():
            errors = np.where(np.isnan(values), np.nan, errors)
            variables[error_name(output.name)] = dims, errors.round(3).astype("float32")

    for output in plan.outputs:
        if not output.axes and any(output.name in own.counts.indexes["series"] for own in plan.diseases):
            flow = output.kind == "flow"
            each = [reports_by_week(own, output.name, regions, weeks, flow=flow) for own in plan.diseases]
            values, errors = np.stack(each, axis=1)
            made = np.stack(
                [unadjusted_by_week(own, output.name, regions, weeks, flow=flow) for own in plan.diseases]
            )
            add(output, values.sum(axis=0), error_of_sum(values, errors), made.sum(axis=0))
            if by_disease(output) in plan.outputs:
                add(by_disease(output), *(np.moveaxis(each, 0, -1) for each in (values, errors, made)))
    return variables and variables | {WEEK: weeks}


def _week_before_last(disease: Disease, regions: pd.Index, output: Output) -> np.ndarray:
    """A disease's mean daily report in each region in the week before its last, once late reports are in.

    A gap is bridged from the nearest reports, so that one silent region does not leave the sum unknown.
    """
    counts = (disease.corrected.counts if disease.corrected else disease.adjusted).reindex(region=regions)
    if counts.as_of is None:
        return np.full(len(regions), np.nan)
    week, period = 7 // counts.period_days, counts.period_days
    dates = pd.date_range(end=counts.as_of, periods=_BRIDGED_WEEKS * week, freq=f"{period}D")
    bridged = pd.DataFrame(figures(counts, output.name, dates)).interpolate(limit_direction="both").to_numpy()
    return bridged[-2 * week : -week].mean(axis=0) / (period if output.kind == "flow" else 1)


def _weeks_before_last(plan: Plan) -> dict[str, Any]:
    """What each disease's rise or fall is measured from."""
    variables = {}
    for output in (output for output in plan.outputs if by_disease(output) in plan.outputs):
        regions = plan.counts.indexes["region"]
        means = np.stack([_week_before_last(disease, regions, output) for disease in plan.diseases], axis=1)
        if np.isfinite(means).any():
            variables[week_before_name(output.name)] = ("region", "disease"), np.round(means, 6)
    return variables


def _attrs(plan: Plan) -> dict[str, Any]:
    job, timeline = plan.job, plan.timeline
    attrs = {
        "job_name": job.name,
        "title": job.title or job.name,
        "job": (job if job.diseases else plan.diseases[0].job).model_dump(
            mode="json", by_alias=True, exclude_defaults=True
        ),
        "inputs": plan.provenance.inputs,
        "versions": {package: importlib.metadata.version(package) for package in _PACKAGES},
        "sources": plan.provenance.sources,
        "readings": plan.accounts,
        "window": [str(timeline.reported), str(timeline.last)],
        "as_of": timeline.as_of and str(timeline.as_of),
        "total_region": plan.total,
        "regions_in_total": len(plan.regions) if plan.total else 0,
        "region_codes": region_codes(plan.regions, plan.total),
        "asked_for": plan.asked_for,
        "epidemic": any(map(is_epidemic, plan.diseases)),
        "warnings": plan.provenance.warnings,
        "policies": {
            scenario.name: {
                "stages": [stage.name for stage in scenario.policy.stages],
                "restricted": [stage.restricts for stage in scenario.policy.stages],
            }
            for scenario in plan.scenarios
            if scenario.policy
        },
        "choose_policy": job.choose_policy and job.choose_policy.model_dump(),
    }
    if season := season_of(plan.diseases, timeline):
        attrs["season"] = list(map(str, season))
    if job.diseases:
        attrs["diseases"] = {name: own.title for name, own in job.diseases.items()}
    if methods := [method for disease in plan.diseases for method in disease.job.methods]:
        attrs["own_methods"] = {method.title: float(method.weight) for method in methods}
    return attrs


def _beds(plan: Plan) -> dict[str, Any]:
    """The staffed beds and the other patients, which capacity is the difference of."""
    variables = {}
    for name, beds in plan.thresholds.beds.items():
        found = [beds.get(region.label) for region in plan.regions]
        if beds:
            variables[staffed_name(name)] = "region", [each.staffed if each else np.nan for each in found]
            variables[others_name(name)] = "region", [each.others if each else np.nan for each in found]
    return variables


def _parameters(plan: Plan) -> dict[str, bool]:
    """The label of each uncertain parameter, and whether regions share its draws."""
    return {
        f"{disease}.{name}" if plan.job.diseases else name: shared
        for disease, own in plan.drawn.items()
        for name, shared in own.items()
    }


def static_dataset(plan: Plan) -> xr.Dataset:
    """All of the store that is known before the runs."""
    regions, known = plan.regions, threshold_dataset(plan)
    variables: dict[Any, Any] = {
        "population": (
            ("region", "age", "risk"),
            np.array([np.zeros_like(r.population) if r.kind == UNSIZED else r.population for r in regions]),
            # The ages of a place that is known only by its size are those of the whole country.
            {"basis": ASSUMED if any(r.derived and not r.code for r in regions) else REPORTED},
        )
    }
    variables |= known.drop_vars("region").variables
    variables |= _expected_reports(plan) | _weekly_reports(plan) | _beds(plan)
    if plan.age_bands:
        variables[AGE_BAND] = text_array(plan.age_bands)
    if parameters := _parameters(plan):
        variables["parameter"] = text_array(parameters)
    if plan.immunisations:
        axes, doses = ("region", "scenario", AGE_BAND if plan.age_bands else "age"), doses_given(plan)
        variables["doses_given"] = axes, doses, {"long_name": "Doses given by the last day"}
        known.attrs["averted_against"] = references(plan, doses)
    if plan.job.diseases:
        variables |= _weeks_before_last(plan) | {"disease": text_array(plan.job.diseases)}
    if disease := next((each for each in plan.diseases if plan.drivers[each.name].variant), None):
        dates, variant = (
            pd.date_range(disease.timeline.first, plan.timeline.last),
            plan.drivers[disease.name].variant,
        )
        variables |= {name: ("variant_date", share[: len(dates)]) for name, share in variant.items()}
        variables["variant_date"] = dates
    coordinates = {
        "region": text_array(region.label for region in regions),
        "region_name": ("region", text_array(region.name for region in regions)),
        "scenario": text_array(scenario.name for scenario in plan.scenarios),
        "seed": np.arange(plan.seeds),
        "date": pd.date_range(plan.timeline.stored, plan.timeline.last),
        "age": text_array(regions[0].ages),
        "risk": text_array(regions[0].risks),
    }
    return xr.Dataset(variables, coordinates, _attrs(plan) | known.attrs)


def _fingerprint(projection: Projection, fit_keys: Mapping[str, Mapping[str, str]]) -> str:
    """A digest of what determines a group's runs in every scenario."""
    units = [
        (
            (unit.system, unit.starts, unit.blendings, unit.transmission, unit.parts),
            [fit_keys.get(unit.disease, {}).get(label) for label in unit.labels],
            unit.fit and unit.fit.freeze,
        )
        for unit in projection.units
    ]
    return digest(units, projection.beds, *projection.demands)


def variables_of(plan: Plan) -> list[Variable]:
    variables = [Variable(o.name, o.dtype, o.axes, stored_attrs(plan, o)) for o in plan.outputs]
    if parameters := _parameters(plan):
        shared = [label for label, is_shared in parameters.items() if is_shared]
        attrs = {"long_name": "Each run's value of each uncertain parameter", "shared": shared}
        variables.append(Variable(DRAWS, "float32", ("parameter",), attrs, dated=False))
    return variables


def fitted_attrs(
    plan: Plan, fits: Mapping[str, Mapping[str, FitSummary]], of_runs: Warnings
) -> dict[str, Any]:
    """What the fits, by disease and region, the other methods and the runs add to the store's attributes."""
    of_runs = {r.label: of_runs[r.label] for r in plan.regions if of_runs.get(r.label)}
    warnings = [{"region": label} | each for label, own in of_runs.items() for each in own]
    warnings += [
        {"region": label} | (of_disease(each, disease.name) if disease.is_named else each)
        for disease in plan.diseases
        for label, fit in fits.get(disease.name, {}).items()
        for each in as_stored(fit.warnings)
        if not plan.needs_no_epidemic(disease, label)
    ]
    thresholds, as_of = plan.thresholds.descriptions, plan.timeline.as_of
    attrs = fit_attrs(fits, thresholds, as_of, by_disease=bool(plan.job.diseases))
    if of_runs:
        attrs[_WARNINGS_OF_RUNS] = {
            label: [each["message"] for each in own] for label, own in of_runs.items()
        }
    if record := list(track_record(plan)):
        attrs["track_record"] = record
    return attrs | {"warnings": warnings + plan.provenance.warnings}


def warnings_of_runs(attrs: Mapping[str, Any]) -> Warnings:
    """Those of a finished store, which a run that has nothing left to simulate takes over."""
    return {
        label: [each for each in attrs["warnings"] if each["region"] == label and each["message"] in messages]
        for label, messages in attrs.get(_WARNINGS_OF_RUNS, {}).items()
    }


def layout_of(plan: Plan, fit_keys: Mapping[str, Mapping[str, str]]) -> Layout:
    """`fit_keys` names what determines each fit, by disease and region."""
    regions = dict.fromkeys((region.label for region in plan.regions), "failed")
    for labels, projection in plan.projections.items():
        regions |= dict.fromkeys(labels, _fingerprint(projection, fit_keys))
    models = [list(plan.job.diseases), *((each.job.model, each.job.deterministic) for each in plan.diseases)]
    scenarios = {scenario.name: digest(scenario) for scenario in plan.scenarios}
    immunised = {
        (label, name): digest([unit.immunised.get(name) for unit in projection.units])
        for labels, projection in plan.projections.items()
        for name in {name for unit in projection.units for name in unit.immunised}
        for label in labels
    }
    version = importlib.metadata.version("surgecast")
    return Layout(
        static=static_dataset(plan),
        variables=variables_of(plan),
        block_seeds=plan.block_seeds,
        identity=digest(version, models, plan.timeline.stored, plan.timeline.last, plan.job.base_seed),
        fingerprints={
            (r, s): digest(a, b, immunised.get((r, s)))
            for r, a in regions.items()
            for s, b in scenarios.items()
        },
    )
