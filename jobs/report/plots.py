"""The report's charts as functions of a store, each returning a HoloViews object made with hvplot."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.ensemble.reducers import choose_policy
from surgecast.ensemble.reducers.fitted import with_region_axis
from surgecast.ensemble.reducers.view import StoreView, with_only
from surgecast.jobs.report import comparisons, parameter_charts, time_charts
from surgecast.jobs.report.chart import Chart
from surgecast.jobs.report.chart_data import ChartData
from surgecast.jobs.report.hvplot_charts import draw
from surgecast.jobs.summary import Results
from surgecast.jobs.summary.estimates import read_parameters


def plot_fan(
    dataset: xr.Dataset,
    variable: str,
    *,
    region: str | None = None,
    scenario: str | None = None,
    fit: xr.Dataset | None = None,
    interval: float = 80,
    paths: int = 0,
) -> Any:
    """Draw an output's median and interval by day, with the reported counts and any thresholds on it.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    variable : str
        The output to draw, such as "census" or "admissions".
    region : str, optional
        The region's label. By default it is the sum of all regions, if the job has one, or else the first
        region.
    scenario : str, optional
        The scenario's name. By default it is the first.
    fit : xarray.Dataset, optional
        The store's `fit` group, to draw the fitted history too.
    interval : float, default 80
        The share of runs that the band holds on each day, in percent.
    paths : int, default 0
        The number of single runs to draw as thin lines.

    Returns
    -------
    holoviews.Overlay
        The chart. A notebook shows it, and `hvplot.save` writes it to a file.

    Examples
    --------
    >>> import hvplot
    >>> from surgecast.jobs.report import plot_fan
    >>> from surgecast.storage import open_store
    >>> store, fit = open_store("texas.zarr"), open_store("texas.zarr", group="fit")
    >>> plot = plot_fan(store, "icu_census", region="O", scenario="low-compliance", fit=fit, paths=10)
    >>> hvplot.save(plot, "icu.html")
    """
    region, scenario = _region(dataset, region), _scenario(dataset, scenario)
    data = ChartData(
        dataset,
        fit,
        regions=[region],
        scenarios=[scenario],
        variables=[variable],
        interval=interval,
        paths=paths,
    )
    _check_summable(data, variable, region)
    return _titled(time_charts.fan(data, variable, region, scenario), data.names[region], scenario)


def plot_scenarios(
    dataset: xr.Dataset, variable: str, *, region: str | None = None, scenarios: Sequence[str] | None = None
) -> Any:
    """Draw an output's median by day under each scenario, with the reported counts and any thresholds.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    variable : str
        The output to draw, such as "census" or "admissions".
    region : str, optional
        The region's label. By default it is the sum of all regions, if the job has one, or else the first
        region.
    scenarios : list of str, optional
        The scenarios to draw. By default, all of them.

    Returns
    -------
    holoviews.Overlay
        The chart. A notebook shows it, and `hvplot.save` writes it to a file.

    Examples
    --------
    >>> from surgecast.jobs.report import plot_scenarios
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> plot = plot_scenarios(store, "census", region="O", scenarios=["status-quo", "high-compliance"])
    """
    region = _region(dataset, region)
    data = ChartData(dataset, regions=[region], scenarios=scenarios, variables=[variable])
    _check_summable(data, variable, region)
    return _titled(time_charts.scenario_medians(data, variable, region), data.names[region])


def plot_crossing(
    dataset: xr.Dataset, threshold: str, *, region: str | None = None, scenarios: Sequence[str] | None = None
) -> Any:
    """Draw the chance of having crossed a threshold by each date, with a line for each scenario.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    threshold : str
        The name of one of the job's thresholds, such as "icu-capacity".
    region : str, optional
        The region's label. By default it is the sum of all regions, if the job has one, or else the first
        region.
    scenarios : list of str, optional
        The scenarios to draw. By default, all of them.

    Returns
    -------
    holoviews.Overlay
        The chart. A notebook shows it, and `hvplot.save` writes it to a file.

    Examples
    --------
    >>> from surgecast.jobs.report import plot_crossing
    >>> from surgecast.storage import open_store
    >>> plot = plot_crossing(open_store("texas.zarr"), "icu-capacity", region="O")
    """
    region, variable = _region(dataset, region), _watched_by(dataset, threshold)
    data = ChartData(dataset, regions=[region], scenarios=scenarios, variables=[variable])
    if threshold not in data.outlooks[region, data.scenarios[0]].crossed:
        raise ModelError(f"region {region} has no level for '{threshold}'")
    chart = time_charts.crossing(data, threshold, region, always=True)
    if data.is_above(region, threshold):
        return _titled(chart, data.names[region], "already above")
    return _titled(chart, data.names[region])


def plot_risk(dataset: xr.Dataset, threshold: str) -> Any:
    """Draw the chance of crossing a threshold as a grid of regions by scenarios.

    Any sum of all regions comes first, and then the regions most at risk.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    threshold : str
        The name of one of the job's thresholds, such as "icu-capacity".

    Returns
    -------
    holoviews.Overlay
        The chart. A notebook shows it, and `hvplot.save` writes it to a file.

    Examples
    --------
    >>> from surgecast.jobs.report import plot_risk
    >>> from surgecast.storage import open_store
    >>> plot = plot_risk(open_store("texas.zarr"), "hospital-capacity")
    """
    variable = _watched_by(dataset, threshold)
    results = Results(with_only(dataset, {variable}))
    if threshold not in results.thresholds:
        raise ModelError(f"no region has a level for '{threshold}'")
    return draw(comparisons.risk_map(results, threshold, results.total + results.regions, results.scenarios))


def plot_rt(
    dataset: xr.Dataset,
    *,
    fit: xr.Dataset | None = None,
    region: str | None = None,
    scenario: str | None = None,
    interval: float = 80,
) -> Any:
    """Draw the reproduction number, Rt, as it was fitted, and as projected if the job stores `rt`.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    fit : xarray.Dataset, optional
        The `fit` group of a store that was fitted with a particle filter. It is needed unless `rt` is among
        the job's `outputs`.
    region : str, optional
        The region's label. By default it is the sum of all regions, if the job has one, or else the first
        region.
    scenario : str, optional
        The scenario's name. By default it is the first.
    interval : float, default 80
        The share of runs that the band holds on each day, in percent.

    Returns
    -------
    holoviews.Overlay
        The chart. A notebook shows it, and `hvplot.save` writes it to a file.

    Examples
    --------
    >>> from surgecast.jobs.report import plot_rt
    >>> from surgecast.storage import open_store
    >>> store, fit = open_store("texas.zarr"), open_store("texas.zarr", group="fit")
    >>> plot = plot_rt(store, fit=fit, region="O", interval=95)
    """
    region, scenario = _region(dataset, region), _scenario(dataset, scenario)
    data = _rt_source(dataset, fit, [region], scenario, interval)
    return _titled(time_charts.reproduction(data, region, scenario), data.names[region])


def plot_regions(
    dataset: xr.Dataset,
    variable: str,
    *,
    scenario: str | None = None,
    fit: xr.Dataset | None = None,
    interval: float = 80,
    columns: int = 4,
) -> Any:
    """Draw a small chart of one output for every region, side by side.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    variable : str
        The output to draw, such as "census", or "rt" for the reproduction number.
    scenario : str, optional
        The scenario's name. By default it is the first.
    fit : xarray.Dataset, optional
        The store's `fit` group. It is needed for "rt", unless that is among the job's `outputs`.
    interval : float, default 80
        The share of runs that the band holds on each day, in percent.
    columns : int, default 4
        The number of charts in a row.

    Returns
    -------
    holoviews.Layout
        The charts. A notebook shows them, and `hvplot.save` writes them to a file.

    Examples
    --------
    >>> from surgecast.jobs.report import plot_regions
    >>> from surgecast.storage import open_store
    >>> store, fit = open_store("texas.zarr"), open_store("texas.zarr", group="fit")
    >>> census = plot_regions(store, "census", columns=2)
    >>> rt = plot_regions(store, "rt", fit=fit)
    >>> len(census), len(rt)
    (2, 2)
    """
    import holoviews as hv

    regions, scenario = StoreView(dataset).regions, _scenario(dataset, scenario)
    if variable == "rt":
        data = _rt_source(dataset, fit, regions, scenario, interval)
        charts = [time_charts.small_reproduction(data, region, scenario) for region in regions]
    else:
        data = ChartData(
            dataset, fit, regions=regions, scenarios=[scenario], variables=[variable], interval=interval
        )
        charts = [time_charts.small_fan(data, variable, region, scenario) for region in regions]
    plots = [draw(chart).opts(responsive=False, width=260, show_legend=False) for chart in charts]
    return hv.Layout(plots).cols(columns).opts(shared_axes=False)


def plot_trade_off(
    dataset: xr.Dataset,
    *,
    region: str | None = None,
    threshold: str | None = None,
    max_risk: float | None = None,
) -> Any:
    """Draw each alert policy's risk against its days under restrictions, and mark the chosen one.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store of a job whose scenarios have alert policies.
    region : str, optional
        The region's label. By default it is the first region.
    threshold : str, optional
        The threshold whose chance of being crossed is the risk. By default it is the one in the job's
        `choose_policy`.
    max_risk : float, optional
        The highest risk that counts as safe enough, such as 0.05. By default it is the one in the job's
        `choose_policy`.

    Returns
    -------
    holoviews.Overlay
        The chart. A notebook shows it, and `hvplot.save` writes it to a file.

    Examples
    --------
    >>> from surgecast.jobs import ClusterOptions, load_job, run_job
    >>> from surgecast.jobs.report import plot_trade_off
    >>> stages = [{"name": "open"}, {"name": "masks", "above": "$level", "reduce_transmission": 0.4}]
    >>> triggers = {"name": "trigger-$level", "grid": {"level": [60, 90]}, "policy": {"stages": stages}}
    >>> job = load_job("texas-what-if", regions="O", scenarios=[triggers], seeds=20, days=42)
    >>> store = run_job(job, "triggers.zarr", cluster=ClusterOptions(workers=1))
    >>> plot = plot_trade_off(store, threshold="icu-capacity", max_risk=0.1)
    """
    goal = dataset.attrs.get("choose_policy") or {}
    threshold = goal.get("threshold") if threshold is None else threshold
    max_risk = goal.get("max_risk") if max_risk is None else max_risk
    if threshold is None or max_risk is None:
        raise ModelError("the job has no `choose_policy`, so give both threshold and max_risk")
    data = ChartData(dataset)
    region = _one_of(region, data.view.regions, "region")
    table = choose_policy(data.dataset.sel(region=region), threshold=threshold, max_risk=max_risk).trade_off
    return _titled(comparisons.trade_off(table, data.title(threshold), max_risk), data.names[region])


def plot_population(dataset: xr.Dataset, *, region: str | None = None) -> Any:
    """Draw a region's people as a bar for each age group, divided by risk group.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    region : str, optional
        The region's label. By default it is the sum of all regions, if the job has one, or else the first
        region.

    Returns
    -------
    holoviews.Overlay
        The chart. A notebook shows it, and `hvplot.save` writes it to a file.

    Examples
    --------
    >>> from surgecast.jobs.report import plot_population
    >>> from surgecast.storage import open_store
    >>> plot = plot_population(open_store("texas.zarr"), region="P")
    """
    region, data = _region(dataset, region), ChartData(dataset)
    return _titled(comparisons.population(data, region), data.names[region])


def plot_variant(dataset: xr.Dataset) -> Any:
    """Draw the share of infections that the job gives to the variant on each day.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store of a job that has a `variant`.

    Returns
    -------
    holoviews.Overlay
        The chart. A notebook shows it, and `hvplot.save` writes it to a file.

    Examples
    --------
    >>> from surgecast.jobs.report import plot_variant
    >>> from surgecast.storage import open_store
    >>> plot = plot_variant(open_store("texas.zarr"))
    """
    if "variant_share" not in dataset:
        raise ModelError("the store has no variant")
    return draw(time_charts.variant(ChartData(dataset)))


def plot_profile(fit: xr.Dataset, parameter: str | None = None, *, region: str | None = None) -> Any:
    """Draw a profile likelihood: its points, the curve through them and the limit of the 95% interval.

    Parameters
    ----------
    fit : xarray.Dataset
        The `fit` group of a store whose job has a `profile` in its `fit`.
    parameter : str, optional
        The parameter to draw. By default it is the first that has a profile.
    region : str, optional
        The region's label. By default it is the first region.

    Returns
    -------
    holoviews.Overlay
        The chart. A notebook shows it, and `hvplot.save` writes it to a file.

    Examples
    --------
    This fit is far too small to rely on, so that it ends quickly.

    >>> from surgecast.jobs import ClusterOptions, load_job, run_job
    >>> from surgecast.jobs.report import plot_profile
    >>> from surgecast.storage import open_store
    >>> effort = {"particles": 64, "iterations": 1, "filters": 2, "profile_points": 12}
    >>> settings = {"days": 14, "profile": {"beta": {"low": 0.01, "high": 0.1}}, "effort": effort}
    >>> job = load_job("forecast", data="hospitals.csv", fit=settings, seeds=10)
    >>> store = run_job(job, "profile.zarr", regions=["Hilltop"], cluster=ClusterOptions(workers=1))
    >>> plot = plot_profile(open_store("profile.zarr", group="fit"), "beta")
    """
    fit = with_region_axis(fit)
    parameter = _one_of(parameter, parameter_charts.profiled(fit), "profile")
    region = _one_of(region, fit["region"].values.tolist(), "region")
    return _titled(parameter_charts.profile(read_parameters(fit, [region]), parameter, region), region)


def _watched_by(dataset: xr.Dataset, threshold: str) -> str:
    """The variable that a threshold is set on."""
    known = ChartData(dataset).thresholds
    return known[_one_of(threshold, known, "threshold")]["variable"]


def _check_summable(data: ChartData, variable: str, region: str) -> None:
    if variable not in data.outlooks[region, data.scenarios[0]].bands:
        raise ModelError(f"'{variable}' cannot be summed over regions; name one region")


def _rt_source(
    dataset: xr.Dataset, fit: xr.Dataset | None, regions: list[str], scenario: str, interval: float
) -> ChartData:
    stored = ["rt"] if "rt" in dataset else []
    if not stored and (fit is None or "rt" not in fit):
        raise ModelError(
            "there is no Rt: give the store's particle-filter `fit`, or add rt to the job's outputs"
        )
    return ChartData(dataset, fit, regions=regions, scenarios=[scenario], variables=stored, interval=interval)


def _titled(chart: Chart, *whose: str) -> Any:
    return draw(replace(chart, title=f"{chart.title} ({', '.join(whose)})"))


def _region(dataset: xr.Dataset, region: str | None) -> str:
    view = StoreView(dataset)
    if region in view.failed:
        raise ModelError(f"region {region} failed: {view.failed[region]}")
    default = view.total if len(view.regions) > 1 else None
    return _one_of(default if region is None else region, view.labels, "region")


def _scenario(dataset: xr.Dataset, scenario: str | None) -> str:
    return _one_of(scenario, StoreView(dataset).scenarios, "scenario")


def _one_of(name: str | None, known: Collection[str], kind: str) -> str:
    """The name, once it is known to be there, or else the first."""
    if not known:
        raise ModelError(f"the store has no {kind} to plot")
    if name is not None and name not in known:
        raise ModelError(f"the store has no {kind} '{name}'; {suggestion(name, known)}")
    return next(iter(known)) if name is None else name
