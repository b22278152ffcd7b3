"""The report's charts as functions of a store, each returning a HoloViews object made with hvplot."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.ensemble.reducers import choose_policy
from surgecast.ensemble.reducers.fitted import with_region_axis
from surgecast.ensemble.reducers.view import StoreView
from surgecast.jobs.report import comparisons, parameter_charts, time_charts
from surgecast.jobs.report.chart import Chart
from surgecast.jobs.report.chart_data import ChartData
from surgecast.jobs.report.overlays import draw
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
    """A variable's median and interval by day, with the reported counts and its thresholds.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    variable : str
        Such as ``"census"``.
    region, scenario : str, optional
        By default the total region, or else the first region, and the first scenario.
    fit : xarray.Dataset, optional
        The store's ``fit`` group, to show the fitted history.
    interval : float
        The width of the band in percent.
    paths : int
        The number of single runs to draw.

    Returns
    -------
    holoviews.Overlay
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
    if variable not in data.outlooks[region, scenario].bands:
        raise ModelError(f"'{variable}' cannot be summed over regions; name one region")
    return _titled(time_charts.fan(data, variable, region, scenario), data.names[region], scenario)


def plot_scenarios(
    dataset: xr.Dataset, variable: str, *, region: str | None = None, scenarios: Sequence[str] | None = None
) -> Any:
    """A variable's median by day under each scenario. The parameters are as for `plot_fan`."""
    region = _region(dataset, region)
    data = ChartData(dataset, regions=[region], scenarios=scenarios, variables=[variable])
    if variable not in data.outlooks[region, data.scenarios[0]].bands:
        raise ModelError(f"'{variable}' cannot be summed over regions; name one region")
    return _titled(time_charts.scenario_medians(data, variable, region), data.names[region])


def plot_crossing(
    dataset: xr.Dataset, threshold: str, *, region: str | None = None, scenarios: Sequence[str] | None = None
) -> Any:
    """The chance of having crossed a threshold, such as ``"icu-capacity"``, by each day and scenario."""
    region, known = _region(dataset, region), ChartData(dataset).thresholds
    variable = known[_one_of(threshold, known, "threshold")]["variable"]
    data = ChartData(dataset, regions=[region], scenarios=scenarios, variables=[variable])
    if threshold not in data.outlooks[region, data.scenarios[0]].crossed:
        raise ModelError(f"region {region} has no level for '{threshold}'")
    chart = time_charts.crossing(data, threshold, region, always=True)
    return _titled(chart, data.names[region], *["already above"] * data.is_above(region, threshold))


def plot_risk(dataset: xr.Dataset, threshold: str) -> Any:
    """A threshold's chance as a map of regions by scenarios, the regions most at risk first."""
    known = ChartData(dataset).thresholds
    variable = known[_one_of(threshold, known, "threshold")]["variable"]
    results = Results(dataset.drop_vars(set(StoreView(dataset).trajectories()) - {variable}))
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
    """Rt through the fitted period, and ahead if the store has `rt`. The parameters are as for `plot_fan`."""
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
    """A small chart of a variable, or of ``"rt"``, for every region, as a `holoviews.Layout`."""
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
    """Each policy's risk against its restricted days. `threshold` and `max_risk` default to the job's."""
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
    """A region's people by age and risk."""
    region, data = _region(dataset, region), ChartData(dataset)
    return _titled(comparisons.population(data, region), data.names[region])


def plot_variant(dataset: xr.Dataset) -> Any:
    """The share of infections that the job gives to the variant, by day."""
    if "variant_share" not in dataset:
        raise ModelError("the store has no variant")
    return draw(time_charts.variant(ChartData(dataset)))


def plot_profile(fit: xr.Dataset, parameter: str | None = None, *, region: str | None = None) -> Any:
    """A profile likelihood: the searches, the curve through them and the limit of the 95% interval.

    Parameters
    ----------
    fit : xarray.Dataset
        The ``fit`` group of a store whose job has ``profile``.
    parameter, region : str, optional
        By default the first of each.
    """
    fit = with_region_axis(fit)
    parameter = _one_of(parameter, parameter_charts.profiled(fit), "profile")
    region = _one_of(region, fit["region"].values.tolist(), "region")
    return _titled(parameter_charts.profile(read_parameters(fit, [region]), parameter, region), region)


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
