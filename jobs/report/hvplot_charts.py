"""A chart drawn by hvplot, for notebooks. The plotting libraries are imported on first use."""

from typing import Any

import pandas as pd

from surgecast.jobs.report.chart import Chart, Layer, escape_tex


def draw(chart: Chart) -> Any:
    """The chart as a HoloViews overlay."""
    import holoviews as hv
    import hvplot.pandas  # noqa: F401

    from surgecast.jobs.report.bokeh_figures import formatters, quieten

    options: dict[str, Any] = {
        "xlabel": escape_tex(chart.x_label),
        "ylabel": escape_tex(chart.y_label),
        "height": chart.height + 50,
        "responsive": True,
        "show_legend": True,
        "legend_position": "right",
        "show_grid": True,
        "active_tools": [],
        "hooks": [lambda plot, _: quieten(plot.state)],
        # HoloViews fills braces in a title.
        "title": escape_tex(chart.title).replace("{", "{{").replace("}", "}}"),
    }
    if chart.x_range:
        options["xlim"] = chart.x_range
    if chart.y_range:
        options["ylim"] = chart.y_range
    options |= {f"{axis}formatter": formatter for axis, formatter in formatters(chart).items()}
    elements = [_element(name, layer) for name, layer in chart.layers.items() if len(layer.columns["x"])]
    return hv.Overlay(elements).opts(**options | dict(chart.options))


def _element(name: str, layer: Layer) -> Any:
    from surgecast.jobs.report.bokeh_figures import hover_tool

    frame = pd.DataFrame(dict(layer.columns))
    special: dict[str, dict[str, Any]] = {
        "area": {"y": "lower", "y2": "upper"},
        "labels": {"y": "y", "text": "text"},
        "line": {"y": "y", "sort_date": False},  # several strands go back in time
        "heatmap": {"y": "y", "C": "value"},
    }
    roles = special.get(layer.kind, {"y": "y"})
    others = [column for column in frame if column not in ("x", *roles.values())]
    element = getattr(frame.hvplot, layer.kind)(
        x="x", **roles, **layer.style, hover=False, hover_cols=others, responsive=True
    )

    def adopt(plot: Any, _: Any) -> None:
        renderer = plot.handles["glyph_renderer"]
        renderer.name = name
        if layer.tips:
            renderer.data_source.data.update({column: frame[column].to_numpy() for column in others})
            plot.state.add_tools(hover_tool(renderer, layer))

    return element.relabel(escape_tex(layer.label)).opts(hooks=[adopt], show_legend=bool(layer.label))
