"""The store that a plan fills."""

import datetime as dt
import importlib.metadata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.models.names import BY_DISEASE, REPORTED_PREFIX
from surgecast.ensemble.models.outputs import Output, by_disease
from surgecast.ensemble.reducers.needs import others_name, staffed_name, week_before_name
from surgecast.ensemble.reducers.reported_days import DAYS_EARLY, adjusted_name, expected_name, spans_name
from surgecast.ensemble.scores import HUB_LEVELS
from surgecast.jobs.planning.data import Data
from surgecast.jobs.planning.data_regions import UNSIZED
from surgecast.jobs.planning.digests import digest
from surgecast.jobs.planning.disease_plan import DiseasePlan
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.planning.sizes import block_seeds
from surgecast.jobs.planning.sums import on_calendar
from surgecast.storage import Layout, Variable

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
    "ventilated": "Patients on ventilators",
    "beds_in_use": "Hospital beds in use, by all patients",
    "icu_beds_in_use": "ICU beds in use, by all patients",
    "rt": "Effective reproduction number",
    "stage": "Alert stage, counted from 0",
}
_UNITS = {"flow": "people a day", "count": "people", "value": "1"}


def output_attrs(output: Output) -> dict[str, str]:
    name = _LONG_NAMES.get(output.expression, output.expression)
    if (plain := output.expression.removeprefix(REPORTED_PREFIX)) != output.expression:
        name = f"{_LONG_NAMES.get(plain, plain)}, as reported"
    by = f", by {' and '.join(output.axes)}" if output.axes else ""
    return {"kind": output.kind, "long_name": name + by, "units": _UNITS[output.kind]}


def text_array(values: Any) -> np.ndarray:
    return np.array(list(values), object)


def _reports(plan: Plan, dates: pd.DatetimeIndex) -> dict[str, Any]:
    """Each output's reports as they were made and, if that differs, as the forecast took them."""

    def of(data: Data, name: str) -> np.ndarray:
        return np.stack([data.reports(region.label, name, dates) for region in plan.regions], axis=1)

    variables: dict[str, Any] = {}
    dims, flows = ("region", "observed_date"), [o.name for o in plan.outputs if o.kind == "flow"]
    datas = [on_calendar(own.adjusted, plan.data, flows) for own in plan.diseases.values()]
    for output in plan.outputs:
        name = output.name
        early = plan.data.days_early if output.kind == "count" else 0
        attrs = {DAYS_EARLY: early} if early else {}
        if (whole := name.removesuffix(BY_DISEASE)) != name and plan.job.diseases:
            parts = np.stack([of(data, whole)[0] for data in datas], axis=-1)
            if np.isfinite(parts).any():
                variables[adjusted_name(name)] = (*dims, "disease"), parts, attrs
            continue
        values, spans = of(plan.data, name)
        adjusted = values if plan.adjusted is plan.data else of(plan.adjusted, name)[0]
        if name in plan.thresholds.beds_in_use:
            values = adjusted
        if np.isfinite(values).any():
            variables[f"observed_{name}"] = dims, values, attrs
        if not np.array_equal(values, adjusted, equal_nan=True):
            variables[adjusted_name(name)] = dims, adjusted, attrs
        if (spans > plan.data.period_days).any():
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
    attrs = {"observed_period_days": plan.data.period_days, "thresholds": thresholds.descriptions}
    return xr.Dataset(variables, {"region": text_array(region.label for region in plan.regions)}, attrs)


def _expected_reports(plan: Plan) -> dict[str, Any]:
    """The quantiles of what the last reports will finally be, for each series that is revised."""
    found = {
        (label, name): revised.quantiles()
        for label, own in plan.first.revised.items()
        for name, revised in own.items()
    }
    if not found or plan.job.diseases:
        return {}
    reports, variables = max(map(len, found.values())), dict[str, Any]()
    for name in dict.fromkeys(name for _, name in found):
        values = np.full((len(plan.regions), reports, len(HUB_LEVELS)), np.nan)
        for row, region in enumerate(plan.regions):
            if (quantiles := found.get((region.label, name))) is not None:
                values[row, -len(quantiles) :] = quantiles
        attrs = {"long_name": f"{_LONG_NAMES.get(name, name)}, as the last reports are expected to end up"}
        variables[expected_name(name)] = ("region", "revised_date", "quantile"), values, attrs
    dates = pd.date_range(end=plan.timeline.as_of, periods=reports, freq=f"{plan.data.period_days}D")
    return variables | {"revised_date": dates, "quantile": np.array(HUB_LEVELS)}


def _week_before_last(own: DiseasePlan, label: str, output: Output) -> float:
    """A disease's mean daily report in the week before its last, once late reports are in.

    A gap is bridged from the nearest reports, so that one silent region does not leave the sum unknown.
    """
    data = own.adjusted
    if data.as_of is None:
        return np.nan
    week = 7 // data.period_days
    dates = pd.date_range(end=data.as_of, periods=_BRIDGED_WEEKS * week, freq=f"{data.period_days}D")
    reports = data.on(label, output.name, dates)
    if revised := own.revised.get(label, {}).get(output.name):
        factors = revised.factors[-len(reports) :]
        reports[-len(factors) :] *= factors
    bridged = pd.Series(reports).interpolate(limit_direction="both").to_numpy()
    return float(bridged[-2 * week : -week].mean()) / (data.period_days if output.kind == "flow" else 1)


def _weeks_before_last(plan: Plan) -> dict[str, Any]:
    """What each disease's rise or fall is measured from."""
    variables = {}
    for output in (output for output in plan.outputs if by_disease(output) in plan.outputs):
        means = [
            [_week_before_last(own, r.label, output) for own in plan.diseases.values()] for r in plan.regions
        ]
        if np.isfinite(means).any():
            variables[week_before_name(output.name)] = ("region", "disease"), np.round(means, 6)
    return variables


def _attrs(plan: Plan) -> dict[str, Any]:
    job, timeline = plan.job, plan.timeline
    return {
        "job_name": job.name,
        "title": job.title or job.name,
        "job": (job if job.diseases else plan.first.job).model_dump(
            mode="json", by_alias=True, exclude_defaults=True
        ),
        "inputs": plan.provenance.inputs,
        "versions": {package: importlib.metadata.version(package) for package in _PACKAGES},
        "sources": plan.provenance.sources,
        "readings": plan.accounts(),
        "window": [str(timeline.reported), str(timeline.last)],
        "as_of": timeline.as_of and str(timeline.as_of),
        "total_region": plan.total,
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
    } | ({"diseases": {name: own.title for name, own in job.diseases.items()}} if job.diseases else {})


def _beds(plan: Plan) -> dict[str, Any]:
    """The staffed beds and the other patients, which capacity is the difference of."""
    variables = {}
    for name, beds in plan.thresholds.beds.items():
        found = [beds.get(region.label) for region in plan.regions]
        if beds:
            variables[staffed_name(name)] = "region", [each.staffed if each else np.nan for each in found]
            variables[others_name(name)] = "region", [each.others if each else np.nan for each in found]
    return variables


def _static(plan: Plan) -> xr.Dataset:
    regions, known = plan.regions, threshold_dataset(plan)
    variables: dict[Any, Any] = {
        "population": (
            ("region", "age", "risk"),
            np.array([np.zeros_like(r.population) if r.kind == UNSIZED else r.population for r in regions]),
        )
    }
    variables |= known.drop_vars("region").variables
    variables |= _expected_reports(plan) | _beds(plan)
    if plan.job.diseases:
        variables |= _weeks_before_last(plan) | {"disease": text_array(plan.diseases)}
    elif plan.first.drivers.variant:
        dates = pd.date_range(plan.timeline.first, plan.timeline.last)
        variables |= {
            name: ("variant_date", share[: len(dates)]) for name, share in plan.first.drivers.variant.items()
        }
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


def _fingerprint(plan: Plan, group: tuple[str, ...], fit_keys: Mapping[str, Mapping[str, str]]) -> str:
    diseases = [
        (
            own.group_of[group],
            [fit_keys[name].get(label) for label in group],
            own.job.transmission,
            own.job.fit and own.job.fit.freeze,
        )
        for name, own in plan.diseases.items()
    ]
    return digest(diseases, [plan.thresholds.beds_of(label) for label in group])


def layout_of(plan: Plan, fit_keys: Mapping[str, Mapping[str, str]]) -> Layout:
    """`fit_keys` names what determines each fit, by disease and region."""
    regions = dict.fromkeys((region.label for region in plan.regions), "failed")
    for group in plan.groups:
        regions |= dict.fromkeys(group, _fingerprint(plan, group, fit_keys))
    models = [(name, own.job.model, own.job.deterministic) for name, own in plan.diseases.items()]
    scenarios = {scenario.name: digest(scenario) for scenario in plan.scenarios}
    version = importlib.metadata.version("surgecast")
    return Layout(
        static=_static(plan),
        variables=[
            Variable(o.name, np.int32 if o.whole else np.float32, o.axes, output_attrs(o))
            for o in plan.outputs
        ],
        block_seeds=block_seeds(plan),
        identity=digest(version, models, plan.timeline.stored, plan.timeline.last, plan.job.base_seed),
        fingerprints={(r, s): digest(a, b) for r, a in regions.items() for s, b in scenarios.items()},
    )
