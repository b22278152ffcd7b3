"""Small datasets with the store's layout, for testing what reads it."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
import zarr

AXES = ("region", "scenario", "seed", "date")
COUNTS = ("census", "icu_census", "ventilated", "pediatric_census", "pediatric_icu_census")


def ensemble(arrays, *, regions=None, scenarios=None, start="2021-07-14", thresholds=(), **attrs):
    """A dataset of these trajectories. A threshold is (name, variable, mean_days, levels[, days_from])."""
    shape = np.shape(next(iter(arrays.values())))
    regions = regions or [chr(65 + i) if shape[0] <= 26 else f"R{i}" for i in range(shape[0])]
    dates = pd.date_range(start, periods=shape[3])

    def kind(name):
        return "value" if name == "stage" else "count" if name in COUNTS else "flow"

    dataset = xr.Dataset(
        {name: (AXES, np.asarray(values, "int32"), {"kind": kind(name)}) for name, values in arrays.items()},
        coords={
            "region": np.array(regions, object),
            "region_name": ("region", np.array([f"Place {region}" for region in regions], object)),
            "scenario": np.array(scenarios or [f"s{i}" for i in range(shape[1])], object),
            "seed": np.arange(shape[2]),
            "date": dates,
        },
    )
    people = np.arange(1, shape[0] + 1)[:, None, None] * np.full((2, 2), 25_000)
    dataset["population"] = (("region", "age", "risk"), people)
    if thresholds:
        dataset.coords["threshold"] = np.array([threshold[0] for threshold in thresholds], object)
        levels = [np.broadcast_to(threshold[3], shape[0]) for threshold in thresholds]
        dataset["threshold_level"] = (("region", "threshold"), np.array(levels, float).T)
    dataset.attrs = {
        "surgecast_format": 1,
        "complete": True,
        "job_name": "trial",
        "title": "A trial",
        "window": [f"{dates[0]:%Y-%m-%d}", f"{dates[-1]:%Y-%m-%d}"],
        "as_of": f"{dates[0] - pd.Timedelta(days=1):%Y-%m-%d}",
        "total_region": None,
        "warnings": [],
        "failed_regions": {},
        "policies": {},
        "choose_policy": None,
        "thresholds": [
            {
                "name": n,
                "title": f"Above {n}",
                "variable": v,
                "mean_days": d,
                "days_from": next(iter(f), None),
            }
            for n, v, d, _, *f in thresholds
        ],
    } | attrs
    return dataset


def observe(dataset, variable, values, *, last):
    """The dataset with daily observations, of shape (region, day), that end on `last`."""
    values = np.asarray(values, float)
    dates = pd.date_range(end=last, periods=values.shape[1])
    return dataset.assign_coords(observed_date=dates).assign(
        {f"observed_{variable}": (("region", "observed_date"), values)}
    )


def by_week(dataset, name, values):
    """The dataset with a variable of shape (region, week[, disease]), that ends on the as-of date."""
    values = np.asarray(values, "float32")
    weeks = pd.date_range(end=dataset.attrs["as_of"], periods=values.shape[1], freq="7D")
    axes = ("region", "week_ending", "disease")[: values.ndim]
    return dataset.assign_coords(week_ending=weeks).assign({name: (axes, values)})


def two_diseases(dataset):
    """The dataset as that of flu and rsv, of which flu has three quarters of every run and weekly report."""
    parts = {}
    for name, array in dataset.data_vars.items():
        if "kind" in array.attrs or name.startswith("weekly_"):
            both = np.stack([array - array // 4, array // 4], axis=-1)
            parts[f"{name}_by_disease"] = (*array.dims, "disease"), both, array.attrs
    dataset = dataset.assign(parts).assign_coords(disease=np.array(["flu", "rsv"], object))
    return dataset.assign_attrs(diseases={"flu": "Influenza", "rsv": "<b>RSV</b>"})


def season(ahead, past, *, variable="admissions", **attrs):
    """Runs from 2025-01-05 with one figure a day for each week of `ahead`, on (region, scenario, seed, week).

    `past` has the weekly reports. The season's first week ends on 2024-10-05, and 14 have been reported.
    """
    days = np.repeat(ahead, 7, axis=-1)
    options = {"season": ["2024-10-01", "2025-03-01"], "observed_period_days": 7} | attrs
    return by_week(ensemble({variable: days}, start="2025-01-05", **options), f"weekly_{variable}", past)


def epidemic(regions=3, scenarios=2, seeds=40, days=30, /, **options):
    """Growing admissions, slower in each later scenario, with thresholds that some runs cross."""
    rng = np.random.default_rng(1)
    growth = rng.normal(0.9, 0.5, (regions, 1, seeds, 1)) + rng.normal(0, 0.3, (regions, 1, 1, 1))
    growth = growth - 0.4 * np.arange(scenarios)[:, None, None]
    admissions = rng.poisson(15 * np.exp(growth * np.linspace(0, 1, days)))
    census = 6 * admissions + rng.poisson(4, admissions.shape)
    arrays = {
        "admissions": admissions,
        "deaths": admissions // 9,
        "census": census,
        "icu_census": census // 3,
    }
    thresholds = [("stage-4", "admissions", 7, 30), ("icu-capacity", "icu_census", 1, 95)]
    dataset = ensemble(arrays, **({"thresholds": thresholds, "total_region": "TX"} | options))
    return observe(dataset, "admissions", rng.poisson(15, (regions, 14)), last=dataset.attrs["as_of"])


def fitted(dataset, paths=50, days=10):
    """A fit group to go with the dataset."""
    rng = np.random.default_rng(2)
    regions = dataset.sizes["region"]
    axes, shape = ("region", "path", "date"), (regions, paths, days)
    return xr.Dataset(
        {
            "rt": (axes, rng.lognormal(0.1, 0.2, shape)),
            "prevalence": (axes, rng.uniform(100, 900, shape)),
            "ever_infected": (axes, rng.uniform(9000, 12000, shape)),
            "estimate": (("region", "parameter"), rng.uniform(0.01, 0.1, (regions, 2))),
            "log_likelihood": ("region", rng.normal(-900, 30, regions)),
            "log_likelihood_sd": ("region", rng.uniform(0.5, 2, regions)),
        },
        coords={
            "region": dataset["region"].values,
            "date": pd.date_range(end=dataset.attrs["as_of"], periods=days),
            "parameter": np.array(["beta", "sigma"], object),
        },
    )


def write(dataset, path, *, fit=None, seeds_per_chunk=16):
    """Write a plain Zarr 3 store, chunked as a sweep's is."""
    encoding = {
        name: {"chunks": (1, 1, seeds_per_chunk, *array.shape[3:]), "fill_value": -1}
        for name, array in dataset.data_vars.items()
        if array.dims[:4] == AXES
    }
    dataset.to_zarr(path, zarr_format=3, consolidated=False, encoding=encoding)
    if fit is not None:
        fit.to_zarr(path, group="fit", mode="a", zarr_format=3, consolidated=False)
    with warnings.catch_warnings(action="ignore"):
        zarr.consolidate_metadata(path)
    return str(path)


def policies(cases, *, seeds=20, **attrs):
    """One region's policies, each (restricted days, crossings in the first half of seeds, in the second)."""
    stage, icu = np.zeros((2, 1, len(cases) + 1, seeds, 10))
    for i, (days, first, second) in enumerate(cases.values()):
        stage[0, i, :, :days] = 1
        icu[0, i, :first, -1] = icu[0, i, seeds // 2 : seeds // 2 + second, -1] = 201
    stage[0, -1] = -1
    return ensemble(
        {"stage": stage, "icu_census": icu},
        scenarios=[*cases, "no-policy"],
        thresholds=[("icu-capacity", "icu_census", 1, 200)],
        policies={name: {"stages": ["open", "shut"], "restricted": [False, True]} for name in cases},
        **attrs,
    )


def hub_tasks(**columns):
    """The content of a small hub's tasks.json, with these values for its columns."""
    saturdays = [f"{day:%Y-%m-%d}" for day in pd.date_range("2025-12-27", periods=9, freq="7D")]
    ids = {
        "reference_date": saturdays[1:4],
        "target": ["wk hosp"],
        "horizon": [-1, 0, 1, 2],
        "location": ["US", "01", "48"],
        "target_end_date": saturdays,
    } | columns
    samples = {"type": "character", "max_length": 4, "min_samples_per_task": 10, "max_samples_per_task": 10}
    task = {
        "task_ids": {name: {"required": None, "optional": values} for name, values in ids.items()},
        "output_type": {
            "quantile": {"output_type_id": {"required": [0.1, 0.5, 0.9]}, "value": {"minimum": 0}},
            "sample": {
                "output_type_id_params": samples | {"compound_taskid_set": ["location", "target"]},
                "value": {"type": "integer", "minimum": 0},
            },
        },
        "target_metadata": [
            {
                "target_id": "wk hosp",
                "target_keys": {"target": "wk hosp"},
                "is_step_ahead": True,
                "time_unit": "week",
            }
        ],
    }
    return {"rounds": [{"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": [task]}]}


def hub_values(forecast, location, horizon, kind="quantile"):
    rows = forecast.query("location == @location and horizon == @horizon and output_type == @kind")
    return rows["value"].tolist()
