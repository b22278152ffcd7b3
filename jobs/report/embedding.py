"""Charts for the page: one Bokeh document for each kind, and the columns of every view of it."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from surgecast.jobs.report.chart import Chart, escape_tex

_DIGITS = 4
# Drawing is slow, and charts such as the fans differ only in what the page swaps.
_DOCUMENTS: dict[str, str] = {}


@dataclass(frozen=True, eq=False)
class Panel:
    """What the template needs in order to place a kind of chart."""

    index: int
    first: Chart
    selectors: Sequence[str]


class Panels:
    """The page's charts. Equal columns, such as dates, are kept once."""

    def __init__(self, choices: Mapping[str, Sequence[str]]) -> None:
        self.choices = choices
        self._panels: list[tuple[Panel, Callable[..., Chart], list[Sequence[str]]]] = []
        self._documents: dict[str, int] = {}
        self._columns: list[str] = []
        self._seen: dict[Any, int] = {}

    def add(self, make: Callable[..., Chart], *selectors: str, regions: int | None = None) -> Panel:
        """A chart for every choice of these selectors, or for only the first few `regions`.

        Only the first is made now. The others, and Bokeh's document, wait for `json`.
        """
        choices = [self.choices[name][: regions if name == "region" else None] for name in selectors]
        panel = Panel(len(self._panels), make(*(labels[0] for labels in choices)), selectors)
        self._panels.append((panel, make, choices))
        return panel

    def json(self) -> str:
        """Everything that the page's script needs, safe inside a script element."""
        panels = json.dumps([self._described(*each) for each in self._panels], separators=(",", ":"))
        documents = ",".join(_DOCUMENTS[design] for design in self._documents)
        columns = ",".join(self._columns)
        text = f'{{"panels":{panels},"documents":[{documents}],"columns":[{columns}]}}'
        return text.replace("<", "\\u003c")

    def _described(
        self, panel: Panel, make: Callable[..., Chart], choices: list[Sequence[str]]
    ) -> dict[str, Any]:
        views: dict[str, Any] = {}
        for choice in product(*map(enumerate, choices)):
            chart = make(*(label for _, label in choice)) if views else panel.first
            views[",".join(str(index) for index, _ in choice)] = self._view(chart)
        if (design := _design(panel.first)) not in _DOCUMENTS:
            _DOCUMENTS[design] = _document(panel.first)
        return {
            "selectors": panel.selectors,
            "document": self._documents.setdefault(design, len(self._documents)),
            "yLabel": escape_tex(panel.first.y_label),
            "views": views,
        }

    def _view(self, chart: Chart) -> dict[str, Any]:
        layers = {
            name: {column: self._column(values) for column, values in layer.columns.items()}
            for name, layer in chart.layers.items()
        }
        x, y = (span and _numbers(np.array(span)).tolist() for span in (chart.x_range, chart.y_range))
        return {"title": chart.title, "note": chart.note, "x": x, "y": y, "layers": layers}

    def _column(self, values: np.ndarray) -> int:
        text = values.dtype.kind in "OUT"
        key = tuple(values) if text else _numbers(values).tobytes()
        if key not in self._seen:
            self._seen[key] = len(self._columns)
            self._columns.append(json.dumps(values.tolist()) if text else _compact(values))
        return self._seen[key]


def _numbers(values: np.ndarray) -> np.ndarray:
    """Floats, with dates as Bokeh's milliseconds."""
    return (values.astype("datetime64[ms]") if values.dtype.kind == "M" else values).astype(float)


def _compact(values: np.ndarray) -> str:
    """A JSON list with whole numbers exact and small ones to a few digits."""
    numbers = _numbers(values)
    largest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
    decimals = max(0, _DIGITS - 1 - int(np.log10(largest))) if largest else 0
    if largest and (spread := np.ptp(numbers[np.isfinite(numbers)])):
        # A chart of a narrow range, such as a well-determined parameter's, needs its differences.
        decimals = max(decimals, 2 - int(np.floor(np.log10(spread))))
    text = json.dumps(
        np.where(np.isfinite(numbers), numbers.round(decimals), np.nan).tolist(), separators=(",", ":")
    )
    return text.replace(".0,", ",").replace("NaN", "null")


def _design(chart: Chart) -> str:
    """All of a chart that its document holds."""
    layers = [
        (name, layer.kind, layer.style, layer.tips, list(layer.columns))
        for name, layer in chart.layers.items()
    ]
    axes = [layer.columns.get(axis, np.empty(0)) for layer in chart.layers.values() for axis in "xy"]
    factors = [values.tolist() if values.dtype.kind == "O" else values.dtype.kind == "M" for values in axes]
    return repr(
        [layers, factors, chart.spans_years, chart.x_label, chart.y_format, chart.height, chart.options]
    )


def _document(chart: Chart) -> str:
    from bokeh.document import Document

    from surgecast.jobs.report.bokeh_figures import empty_figure

    document = Document()
    document.add_root(empty_figure(chart))
    return json.dumps(document.to_json(deferred=False), separators=(",", ":"))


def bokeh_script() -> str:
    """BokehJS itself, without the widgets, tables and mathematics that the page does not use."""
    from bokeh.resources import Resources

    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw)
