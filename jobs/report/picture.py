"""A dated chart as a still image, for pages that run no scripts."""

import base64
import io
import math
import textwrap
import warnings
from typing import Any

import numpy as np

from surgecast.jobs.report.chart import GREY, Chart, Layer

# Few inches, so that the type is still legible when a phone shrinks the image.
_WIDTH, _PLOT_HEIGHT, _LEGEND_LINE, _DOTS_AN_INCH = 5.8, 2.4, 0.19, 220
_LEGEND_LETTERS, _LABEL_LETTERS = 84, 35  # across the image, and across one of two columns
_LOOK: dict[str, Any] = {
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "ytick.left": False,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
}


def picture(chart: Chart) -> str:
    """The axes, layers and legend as a PNG in a `data:` address. The page gives the title and the note."""
    from matplotlib import rc_context, rcParamsDefault
    from PIL import Image

    look: Any = {key: value for key, value in rcParamsDefault.items() if key != "backend"} | _LOOK
    with rc_context(look), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        image = Image.fromarray(_pixels(chart)).convert("RGB")
    file = io.BytesIO()
    image.quantize(256, Image.Quantize.MEDIANCUT).save(file, "PNG")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def _pixels(chart: Chart) -> np.ndarray:
    from matplotlib import dates
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    drawn = [layer for layer in chart.layers.values() if len(layer.columns["x"])]
    labels = [_wrapped(layer.label) for layer in drawn if layer.label]
    widths = [min(len(label), _LABEL_LETTERS) + 7 for label in labels]  # with the mark
    columns = len(labels) if sum(widths) <= _LEGEND_LETTERS else _LEGEND_LETTERS // max(widths)
    lines = math.ceil(sum(1 + label.count("\n") for label in labels) / max(columns, 1))
    figure = Figure((_WIDTH, _PLOT_HEIGHT + _LEGEND_LINE * lines), _DOTS_AN_INCH, layout="constrained")
    canvas: Any = FigureCanvasAgg(figure)
    axes: Any = figure.add_subplot()
    marks = [(layer.label, _draw(axes, layer)) for layer in drawn]
    axes.set(xlim=chart.x_range, ylim=chart.y_range, ylabel=chart.y_label)
    axes.grid(axis="y", color="#e4e8ec")
    axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    axes.yaxis.set_major_formatter("{x:.0%}" if chart.y_format == "0%" else "{x:,.10g}")
    first, last = axes.get_xlim()
    ticks: Any = dates.AutoDateLocator
    axes.xaxis.set_major_locator(ticks(minticks=min(3, int(last - first)), maxticks=8))
    axes.xaxis.set_major_formatter(lambda x, _: _day(dates.num2date(x), chart.spans_years))
    if handles := [mark for label, mark in marks if label]:
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def _wrapped(label: str) -> str:
    """On at most two lines. The end of a long name is often all that tells it from the next."""
    lines = textwrap.wrap(label, _LABEL_LETTERS)
    return "\n".join(lines if len(lines) < 3 else [lines[0], f"…{label[1 - _LABEL_LETTERS :]}"])


def _day(day: Any, with_year: bool) -> str:
    return f"{day:%b %Y}" if with_year else f"{day:%b} {day.day}"


def _draw(axes: Any, layer: Layer) -> Any:
    """Draw a layer, and give the mark that stands for it in a legend."""
    columns, style = layer.columns, layer.style
    x, paint = columns["x"], {"color": style.get("color"), "alpha": style.get("alpha")}
    if layer.kind == "area":
        return axes.fill_between(x, columns["lower"], columns["upper"], linewidth=0, **paint)
    if layer.kind == "line":
        width, dash = 0.75 * style.get("line_width", 1), style.get("line_dash", "solid")
        return axes.plot(x, columns["y"], linewidth=width, linestyle=dash, **paint)[0]
    if layer.kind == "scatter":
        marker = "D" if style.get("marker") == "diamond" else "o"
        return axes.scatter(x, columns["y"], style["size"], marker=marker, linewidths=0, zorder=3, **paint)
    ground = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
    for day, y, text in zip(x, columns["y"], columns["text"], strict=True):
        name = axes.annotate(
            text, (day, y), (2, 3.5), textcoords="offset points", color=style.get("text_color"), bbox=ground
        )
        name.set_in_layout(False)
    return None
