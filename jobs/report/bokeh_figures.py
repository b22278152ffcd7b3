"""A chart as a Bokeh figure with no data, which the page fills.

The page does without hvplot, which takes longer to import than the rest of a report takes to make.
"""

import math
from typing import Any

import numpy as np
from bokeh import models
from bokeh.plotting import figure as new_figure
from bokeh.transform import linear_cmap

from surgecast.jobs.report.chart import GREY, Chart, Layer, escape_tex


def empty_figure(chart: Chart) -> Any:
    """Each renderer has its layer's name, and a source with its layer's columns."""
    x_names, y_names = _categories(chart, "x"), _categories(chart, "y")
    y_names = y_names[::-1] if chart.options.get("invert_yaxis") else y_names
    x_range: Any = x_names or chart.x_range
    y_range: Any = y_names or chart.y_range
    figure: Any = new_figure(
        name="figure",
        height=chart.height,
        sizing_mode="stretch_width",
        x_range=x_range,
        y_range=y_range,
        x_axis_type="datetime" if chart.is_dated else "auto",
        x_axis_location="above" if chart.options.get("xaxis") == "top" else "below",
        x_axis_label=escape_tex(chart.x_label),
        y_axis_label=escape_tex(chart.y_label),
        # The wheel and a finger must scroll the page.
        tools="",
        toolbar_location=None,
        min_border=10,
        min_border_right=14,
    )
    for axis, formatter in formatters(chart).items():
        getattr(figure, f"{axis}axis").formatter = formatter
    for name, layer in chart.layers.items():
        source = models.ColumnDataSource({column: [] for column in ("y", *layer.columns)})
        renderer = figure.add_glyph(source, _glyph(layer), name=name)
        if layer.tips:
            figure.add_tools(hover_tool(renderer, layer))
    figure.ygrid.visible = chart.options.get("show_grid", True)
    quieten(figure)
    return figure


def _categories(chart: Chart, axis: str) -> list[str]:
    """The names along an axis, if it has names and not numbers."""
    columns = (layer.columns.get(axis, np.empty(0)) for layer in chart.layers.values())
    return list(dict.fromkeys(name for values in columns if values.dtype.kind == "O" for name in values))


def _glyph(layer: Layer) -> Any:
    """The glyph that hvplot would draw for the layer's kind and style."""
    style = dict(layer.style)
    colour, alpha = style.pop("color", None), style.pop("alpha", 1)
    outlined: dict[str, Any] = {"line_color": colour, "line_alpha": alpha}
    filled = outlined | {"fill_color": colour, "fill_alpha": alpha}
    if layer.kind == "line":
        return models.Line(x="x", y="y", **outlined | style)
    if layer.kind == "area":
        return models.Patch(x="x", y="y", **filled | style)
    if layer.kind == "scatter":
        # hvplot's size is an area.
        return models.Scatter(x="x", y="y", size=math.sqrt(style.pop("size")), **filled | style)
    if layer.kind == "bar":
        return models.VBar(x="x", top="y", width=0.8, **filled | style)
    if layer.kind == "labels":
        centred: dict[str, Any] = {"text_align": "center", "text_baseline": "middle"}
        return models.Text(x="x", y="y", text="text", **centred | style)
    shades = linear_cmap("value", style["cmap"], style["clim"][0], style["clim"][1], nan_color="white")
    edges = {key: value for key, value in style.items() if key.startswith("line_")}
    return models.Rect(x="x", y="y", width=1, height=1, fill_color=shades, **edges)


def formatters(chart: Chart) -> dict[str, Any]:
    """For the axes, x or y, whose labels are not Bokeh's usual ones."""
    found: dict[str, Any] = {}
    if chart.is_dated:
        found["x"] = models.DatetimeTickFormatter(days="%b %e", months="%b %Y" if chart.spans_years else "%b")
    if chart.y_format:
        found["y"] = models.NumeralTickFormatter(format=chart.y_format)
    return found


def hover_tool(renderer: Any, layer: Layer) -> Any:
    return models.HoverTool(
        renderers=[renderer],
        tooltips=list(layer.tips.items()),
        formatters={"@x": "datetime"} if layer.columns["x"].dtype.kind == "M" else {},
        mode="vline" if layer.kind == "line" and "lower" in layer.columns else "mouse",
        visible=False,
    )


def quieten(figure: Any) -> None:
    """Quiet axes, so that the data stand out."""
    figure.outline_line_color = None
    figure.xgrid.visible = False
    figure.ygrid.grid_line_color = "#e4e8ec"
    figure.yaxis.axis_line_color = figure.yaxis.major_tick_line_color = None
    figure.xaxis.axis_line_color = figure.xaxis.major_tick_line_color = GREY
    figure.axis.minor_tick_line_color = None
    figure.axis.axis_label_text_font_style = "normal"
    figure.axis.axis_label_text_font_size = "12px"
    figure.axis.axis_label_text_color = figure.axis.major_label_text_color = "#44505c"
    figure.axis.major_label_text_font_size = "12px"
    for axis in (*figure.xaxis, *figure.yaxis):
        if "desired_num_ticks" in axis.ticker.properties():
            axis.ticker.desired_num_ticks = 4
            axis.major_label_policy = models.NoOverlap()
