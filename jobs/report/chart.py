"""A chart as data. `bokeh_figures` draws it for the page, and `hvplot_charts` for notebooks.

The page draws each kind of chart once and swaps its columns in the browser, so a kind has the same layers
for every region and scenario, some of them empty.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY = "#1c2733", "#6b7785"
_SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, INK)
LIMIT_STYLE = {"color": RED, "line_dash": "dashed", "line_width": 1.5}


@dataclass(frozen=True)
class Layer:
    """One mark, with its `style` in hvplot's terms.

    Attributes
    ----------
    columns : dict of arrays
        x and y; for an area x, lower and upper; for labels also text; for a heatmap also value.
    label : str
        Its entry in the legend, if it has one.
    tips : dict
        The lines of its tooltip, in Bokeh's notation.
    """

    kind: Literal["area", "line", "scatter", "labels", "bar", "heatmap"]
    columns: Mapping[str, Any]
    style: Mapping[str, Any]
    label: str = ""
    tips: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Chart:
    """Named layers, with their axes and caption. `options` are HoloViews options of the whole."""

    title: str
    layers: Mapping[str, Layer]
    y_label: str = ""
    x_label: str = ""
    x_range: tuple[Any, Any] | None = None
    y_range: tuple[float, float] | None = None
    y_format: str | None = "0,0.[00]"
    note: str = ""
    height: int = 270
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_dated(self) -> bool:
        return self.x_range is not None and isinstance(self.x_range[0], np.datetime64)

    @property
    def spans_years(self) -> bool:
        first, last = self.x_range or (0, 0)
        return self.is_dated and bool(last - first > np.timedelta64(400, "D"))


def series_style(index: int) -> dict[str, Any]:
    """The colour and dash of a scenario's line."""
    dash = ("solid", "dashed", "dotted")[index // len(_SERIES) % 3]
    return {"color": _SERIES[index % len(_SERIES)], "line_dash": dash, "line_width": 2.2}


def escape_tex(text: str) -> str:
    """Text that Bokeh will not take for TeX."""
    return re.sub(r"\$(?=\$)|\\(?=[(\[])", "\\g<0>\u200b", text)
