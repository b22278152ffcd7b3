"""A chart of the diseases on top of one another, under the capacity line."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.reducers.needs import BED_QUANTITIES, diseases_in, is_pediatric, part_name
from surgecast.ensemble.reducers.reported_days import DAYS_EARLY, adjusted_name
from surgecast.jobs.report.chart import GREY, INK, Chart, Layer, series_style
from surgecast.jobs.report.chart_data import ChartData, thinned
from surgecast.jobs.report.time_charts import DATE_TIP, dated, level_layers
from surgecast.jobs.summary.adjustments import adjustment
from surgecast.jobs.summary.bed_planner import BedPlanner


def _bridged_sum(data: ChartData, by_region: dict[str, np.ndarray]) -> np.ndarray:
    """All regions' reports on [day, disease]. One region's missing week must not blank the whole."""
    reports = np.stack([by_region[label] for label in data.view.regions], axis=1)
    bridged = pd.DataFrame(reports.reshape(len(reports), -1)).interpolate(limit_area="inside").to_numpy()
    return np.where(
        np.isfinite(reports).any(axis=1), sum(bridged.reshape(reports.shape).swapaxes(0, 1)), np.nan
    )


def _reports(data: ChartData, variable: str, region: str) -> tuple[np.ndarray, np.ndarray]:
    """The days on which every disease was reported, and the reports on [disease, day], as daily figures."""
    name, flow = adjusted_name(variable + BY_DISEASE), data.dataset[variable].attrs.get("kind") == "flow"
    if name not in data.dataset:
        return data.days[:0], np.empty((len(diseases_in(data.dataset)), 0))
    early = data.period // 2 if flow else data.dataset[name].attrs.get(DAYS_EARLY, 0)
    dates = data.dataset["observed_date"].values - np.timedelta64(early, "D")
    by_region = data.view.stored(name)
    reports = _bridged_sum(data, by_region) if region == data.view.total else by_region[region]
    reports = reports.T / (data.period if flow else 1)
    kept = np.isfinite(reports).all(axis=0) & (dates >= data.days[0])
    return dates[kept], reports[:, kept]


def stack(data: ChartData, planner: BedPlanner, variable: str, region: str, scenario: str) -> Chart:
    """The reports, and then the median of the sum, shared out in proportion to the diseases' medians."""
    keep, bands = thinned(len(data.view.dates)), data.outlooks[region, scenario].bands
    ahead, (median, _, upper) = data.view.dates.values[keep], bands[variable][:, keep]
    names = [part_name(variable, disease) for disease in diseases_in(data.dataset)]
    medians = np.array([bands[name][0, keep] for name in names])
    # The sum's median can be above 0 while no disease's is.
    highs = np.array([bands[name][2, keep] for name in names])
    medians = np.where(medians.any(axis=0), medians, highs)
    past, reports = _reports(data, variable, region)
    parts = np.hstack([reports, medians * median / np.maximum(medians.sum(axis=0), 1e-9)])
    dates, tops = np.r_[past, ahead], parts.cumsum(axis=0)

    layers = {}
    for index, title in enumerate(diseases_in(data.dataset).values()):
        columns = {"x": dates, "lower": tops[index] - parts[index], "upper": tops[index]}
        style = {"color": series_style(index)["color"], "alpha": 0.75, "line_width": 0}
        layers[f"disease-{index}"] = Layer("area", columns, style, title)
    each = {f"part_{index}": part[len(past) :] for index, part in enumerate(parts)}
    titles = zip(diseases_in(data.dataset).values(), each, strict=True)
    layers["median"] = Layer(
        "line",
        {"x": ahead, "y": median, **each},
        {"color": INK, "line_width": 0.6},
        tips=DATE_TIP | {"Median": "@y{0,0}"} | {title: f"@{column}{{0,0}}" for title, column in titles},
    )
    high = f"{50 + data.interval / 2:g}% of runs are below"
    layers["high"] = Layer(
        "line",
        {"x": ahead, "y": upper},
        {"color": INK, "line_dash": "dotted", "line_width": 1.5},
        high,
        DATE_TIP | {high: "@y{0,0}"},
    )
    adjusted = adjustment(data.dataset, variable)
    reported = "Reported" + ", adjusted" * bool(adjusted)
    layers["observed"] = Layer(
        "scatter",
        {"x": past, "y": reports.sum(axis=0)},
        {"color": INK, "size": 14},
        reported,
        DATE_TIP | {reported: "@y{0,0}"},
    )
    capacity = planner.capacity(variable, region)
    named = {f"Beds available: {capacity:,.0f}": capacity} if np.isfinite(capacity) else {}
    limits, top, beyond = level_layers(data, named, float(np.nanmax([*tops[-1], *upper])) or 1.0)
    origin = {"x": ahead[:1].repeat(2), "y": np.array([0, 1.12 * top])}
    layers["origin"] = Layer("line", origin, {"color": GREY, "line_width": 1})
    layers |= limits
    note = f"{beyond} After the grey line, the top of the stack is each day's median.".lstrip()
    if variable in BED_QUANTITIES:
        note += " Runs peak on different days, so their own highest days are higher."
    note = f"{note} {adjusted}".rstrip()
    if region == data.view.total and len(past) > len(data.observed(variable, region)[0]):
        note += " A region's missing week is filled in from those beside it."
    if is_pediatric(variable) and data.is_left_out(variable, region):
        note = data.basis_note(variable, region)
        layers = {
            name: replace(layer, columns={key: values[:0] for key, values in layer.columns.items()})
            for name, layer in layers.items()
        }
    return dated(data, data.long_name(variable), layers, data.units(variable), top, note)
