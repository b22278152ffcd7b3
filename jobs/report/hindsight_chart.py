"""A chart of a sweep's earlier forecasts over what has since been reported."""

import numpy as np
import pandas as pd

from surgecast.jobs.report.chart import INK, Chart, Layer, series_style
from surgecast.jobs.report.chart_data import ChartData
from surgecast.jobs.report.time_charts import DATE_TIP


def earlier_forecasts(
    data: ChartData, hindsight: pd.DataFrame, variable: str, region: str, scenario: str
) -> Chart:
    """Each report beside the median and interval that each earlier run gave for it, oldest first."""
    rows = hindsight[(hindsight["variable"] == variable) & (hindsight["region"] == region)]
    rows = rows[rows["scenario"] == scenario]
    origins, layers = sorted(hindsight["made"].unique()), {}
    first, last = hindsight["date"].min(), hindsight["date"].max()
    period = pd.Timedelta(days=data.period)
    for index, made in enumerate(origins):
        own, colour = rows[rows["made"] == made], series_style(index)["color"]
        # The runs stand side by side, just before the report.
        dates = (own["date"] - period * 0.12 * (len(origins) - index)).to_numpy("datetime64[s]")
        ends = own[["lower", "upper"]].assign(gap=np.nan).to_numpy(float)
        bars = {"x": dates.repeat(3), "y": ends.ravel()}
        label = f"From {made:%b} {made.day}"
        layers[f"interval-{index}"] = Layer("line", bars, {"color": colour, "line_width": 2})
        points = {"x": dates, "y": own["median"].to_numpy(float)}
        layers[f"median-{index}"] = Layer(
            "scatter", points, {"color": colour, "size": 30}, label, {label: "@y{0,0}"}
        )
    reports = rows.drop_duplicates("date")
    layers["observed"] = Layer(
        "scatter",
        {"x": reports["date"].to_numpy("datetime64[s]"), "y": reports["reported"].to_numpy(float)},
        {"color": INK, "size": 70, "marker": "diamond"},
        "Reported",
        DATE_TIP | {"Reported": "@y{0,0}"},
    )
    weekly = data.period == 7 and data.dataset[variable].attrs.get("kind") == "flow"
    return Chart(
        data.long_name(variable),
        layers,
        "People a week" if weekly else data.units(variable),
        x_range=((first - period).to_datetime64(), (last + period / 2).to_datetime64()),
        y_range=(0, 1.08 * rows[["upper", "reported"]].to_numpy(float).max(initial=1)),
        height=220,
    )
