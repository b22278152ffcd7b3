"""The charts that have dates along the bottom."""

from dataclasses import replace
from typing import Any

import numpy as np

from surgecast.ensemble.reducers.reported_days import is_rescaled
from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs.report.chart import (
    BLUE,
    GREY,
    INK,
    LIMIT_STYLE,
    ORANGE,
    Chart,
    Layer,
    escape_tex,
    series_style,
)
from surgecast.jobs.report.chart_data import ChartData, thinned
from surgecast.jobs.summary.adjustments import adjustment

DATE_TIP = {"Date": "@x{%b %e, %Y}"}
_NUMBER = "{0,0.[00]}"
# A limit this many times the highest value would flatten the curves, so it is named and not drawn.
REACH = 2


def fan(data: ChartData, variable: str, region: str, scenario: str) -> Chart:
    """Reports, the fitted history, the projection's interval, single runs and limits."""
    outlook, keep = data.outlooks[region, scenario], _drawn_days(data, variable, region)
    dates, bands = data.view.dates.values[keep], outlook.bands[variable][:, keep]
    runs = outlook.paths[variable][:, keep]
    past = _past(data, variable, region)
    if data.is_revised(variable):
        past["expected"] = _expected(data, variable, region)
    top = _highest(bands, *(layer.columns.get("upper", layer.columns.get("y")) for layer in past.values()))
    limits, top, note = _limits(data, variable, region, top)
    layers = {
        **band("projected", dates, bands, BLUE, "Projection", data.interval),
        "paths": Layer(
            "line", _strands(dates, runs), {"color": BLUE, "line_width": 0.8, "alpha": 0.55}, "Single runs"
        ),
        **past,
        **limits,
    }
    note = _with_notes(data, variable, region, note)
    return dated(data, data.long_name(variable), layers, data.units(variable), top, note)


def small_fan(data: ChartData, variable: str, region: str, scenario: str) -> Chart:
    chart = fan(data, variable, region, scenario)
    return _small(chart, data.names[region], "paths", "limit-names", "fitted", "fitted-band", "expected")


def scenario_medians(data: ChartData, variable: str, region: str) -> Chart:
    """Every scenario's median, side by side."""
    keep = _drawn_days(data, variable, region)
    medians = {s: data.outlooks[region, s].bands[variable][0, keep] for s in data.scenarios}
    observed = _past(data, variable, region)["observed"]
    top = _highest(*medians.values(), observed.columns["y"])
    limits, top, note = _limits(data, variable, region, top)
    layers = _scenario_lines(data.view.dates.values[keep], medians, f"@y{_NUMBER}")
    title = f"{data.long_name(variable)}: the median of each scenario"
    note = f"On each day, about half of the runs are above the line. {note}" if data.view.seeds > 1 else note
    note = _with_notes(data, variable, region, note)
    return dated(data, title, {**layers, "observed": observed, **limits}, data.units(variable), top, note)


def crossing(data: ChartData, threshold: str, region: str, *, always: bool = False) -> Chart:
    """The chance of having gone above a threshold by each date; where it already has, only if `always`."""
    dates = data.view.dates[data.view.window].values
    level, latest = data.levels[threshold][region], data.latest.get((region, threshold))
    # With no layers to draw, the page shows only the note.
    variable = data.thresholds[threshold]["variable"]
    unknown = np.isnan(level) or data.is_left_out(variable, region)
    keep = thinned(0 if unknown or (data.is_above(region, threshold) and not always) else len(dates))
    curves = {
        scenario: data.outlooks[region, scenario].crossed.get(threshold, np.empty(0))[keep]
        for scenario in data.scenarios
    }
    note = f"The level is {_amount(level)}." if np.isfinite(level) else "No level is known for this region."
    if latest is not None:
        seen = _last_report(data, variable, latest, data.thresholds[threshold].get("mean_days") or 1)
        note = f"Already above: the {seen}. {note}" if latest.above else f"{note} The {seen}."
    return Chart(
        f"{data.title(threshold)}: the chance of having gone above it",
        _scenario_lines(dates[keep], curves, "@y{0%} of runs"),
        "Share of runs",
        x_range=_span(dates),
        y_range=(-0.015, 1.03),
        y_format="0%",
        note=f"{data.basis_note(variable, region)} {note}".strip(),
    )


def _last_report(data: ChartData, variable: str, latest: Any, days: int) -> str:
    """A row of `latest_observed` in words: the agency's own figure, and any that is compared in its place."""
    is_weekly = data.period == 7
    is_mean = is_weekly and data.dataset[variable].attrs.get("kind") == "flow"
    figure = f"{days}-day mean" if days > 1 else "daily mean" if is_mean else "count"
    when = f"{'in the week ending' if is_weekly else 'on'} {latest.date:%b} {latest.date.day}"
    used, made = _amount(latest.value), data.as_made.get((latest.region, latest.threshold))
    if is_rescaled(variable):
        return f"adjusted {figure} was {used} {when}: the reported share of beds in use, times the usual beds"
    if made is None or made.date != latest.date:
        return f"adjusted {figure} was {used} {when}"
    adjusted = f", or {used} when adjusted for the hospitals reporting" * (_amount(made.value) != used)
    return f"{figure} was {_amount(made.value)} {when}{adjusted}"


def reproduction(data: ChartData, region: str, scenario: str) -> Chart:
    """Rt as fitted, and as projected if the store has it."""
    fitted = data.rt.get(region, np.empty((4, 0)))
    dates = data.fit["date"].values if data.fit is not None and fitted.size else data.days[:0]
    keep = np.flatnonzero(np.isfinite(fitted[0]))
    keep = keep[thinned(len(keep))]
    dates, fitted = dates[keep], fitted[:, keep]
    ahead, bands = data.days[:0], np.empty((3, 0))
    if "rt" in data.variables and "rt" in (stored := data.outlooks[region, scenario].bands):
        keep = thinned(len(data.view.dates))
        ahead, bands = data.view.dates.values[keep], stored["rt"][:, keep]
    span = _span(np.r_[dates, ahead] if len(dates) + len(ahead) else data.days)
    layers = {
        **band("fitted", dates, fitted[:3], GREY, "Model fit", data.interval),
        **band("projected", ahead, bands, BLUE, "Projection", data.interval),
        "limits": Layer("line", {"x": np.array(span), "y": np.ones(2)}, LIMIT_STYLE),
    }
    note = f"Above 1 the epidemic grows. The band is the {data.interval:g}% interval."
    if fitted.size:
        median, lower, upper, declining = fitted[:, -1]
        note += (
            f" Latest estimate: {median:.2f} ({lower:.2f} to {upper:.2f}); "
            f"the chance that it is declining is {percent(declining)}."
        )
    # A small region's interval can be very wide for a few days, and is let run off the top.
    top = min(_highest(fitted[:3], bands, [1.5]), 1.5 * _highest(fitted[0], bands[0], [1.5]))
    title = "Reproduction number, Rt"
    return Chart(title, layers, "Infections per infection", x_range=span, y_range=(0, 1.08 * top), note=note)


def small_reproduction(data: ChartData, region: str, scenario: str) -> Chart:
    """Regions share one scale, unless a median would leave it."""
    chart = reproduction(data, region, scenario)
    medians = (chart.layers[name].columns["y"] for name in ("fitted", "projected"))
    return replace(_small(chart, data.names[region]), y_range=(0, 1.08 * _highest(*medians, [3])))


def variant(data: ChartData) -> Chart:
    share = data.dataset["variant_share"]
    keep = thinned(share.size)
    columns = {"x": share["variant_date"].values[keep], "y": share.values[keep]}
    return Chart(
        "The variant's share of infections, as assumed",
        {"share": Layer("line", columns, series_style(0), tips=DATE_TIP | {"Share": "@y{0%}"})},
        "Share of infections",
        x_range=_span(columns["x"]),
        y_range=(0, 1.03),
        y_format="0%",
    )


def dated(data: ChartData, title: str, layers: dict[str, Layer], units: str, top: float, note: str) -> Chart:
    return Chart(title, layers, units, x_range=_span(data.days), y_range=(0, 1.12 * top), note=note)


def _with_notes(data: ChartData, variable: str, region: str, note: str) -> str:
    return " ".join(
        filter(None, [data.basis_note(variable, region), note, adjustment(data.dataset, variable)])
    )


def _drawn_days(data: ChartData, variable: str, region: str) -> np.ndarray:
    return thinned(0 if data.is_left_out(variable, region) else len(data.view.dates))


def _small(chart: Chart, title: str, *dropped: str) -> Chart:
    layers = {name: replace(layer, label="") for name, layer in chart.layers.items() if name not in dropped}
    if "observed" in layers:
        layers["observed"] = replace(layers["observed"], style={"color": INK, "size": 3}, tips={})
    return replace(chart, title=title, layers=layers, y_label="", note="", height=140)


def band(
    name: str, dates: np.ndarray, bounds: np.ndarray, colour: str, label: str, interval: float
) -> dict[str, Layer]:
    median, lower, upper = bounds
    ends, width = {"x": dates, "lower": lower, "upper": upper}, f"{interval:g}% interval"
    labelled = name == "projected"  # one band in the legend explains both
    tips = DATE_TIP | {"Median": f"@y{_NUMBER}", width: f"@lower{_NUMBER} to @upper{_NUMBER}"}
    return {
        f"{name}-band": Layer(
            "area", ends, {"color": colour, "alpha": 0.2, "line_width": 0}, width if labelled else ""
        ),
        name: Layer("line", {**ends, "y": median}, {"color": colour, "line_width": 2.2}, label, tips),
    }


def _past(data: ChartData, variable: str, region: str) -> dict[str, Layer]:
    dates, values = data.observed(variable, region)
    label, spans = "Reported" + ", adjusted" * bool(adjustment(data.dataset, variable)), data.spans(variable)
    if spans and spans[-1] > 1:
        longest = f"up to {spans[-1]}" if len(spans) > 1 else spans[-1]
        label += f", mean of {longest} days"
    points = Layer(
        "scatter",
        {"x": dates, "y": values},
        {"color": INK, "size": 9},
        label,
        DATE_TIP | {label: f"@y{_NUMBER}"},
    )
    return {
        **band("fitted", *data.fitted(variable, region), GREY, "Model fit", data.interval),
        "observed": points,
    }


def _expected(data: ChartData, variable: str, region: str) -> Layer:
    """Where the last reports are expected to end up, drawn as the reports are."""
    table, label = data.expected(variable, region), "Expected once revised"
    days = data.period if data.dataset[variable].attrs.get("kind") == "flow" else 1
    early = np.timedelta64(days // 2 + data.days_early(variable), "D")
    columns = {"x": table.index.values - early, "y": table["median"].values / days}
    style = {"color": ORANGE, "size": 30, "marker": "diamond"}
    return Layer("scatter", columns, style, label, DATE_TIP | {label: f"@y{_NUMBER}"})


def _limits(data: ChartData, variable: str, region: str, top: float) -> tuple[dict[str, Layer], float, str]:
    """`level_layers` for a variable's thresholds."""
    named = {}
    for name, threshold in data.thresholds.items():
        if threshold["variable"] == variable and np.isfinite(level := data.levels[name][region]):
            terms = {"mean_days": "{}-day mean", "days_running": "{} days running"}
            said = [
                words.format(days) for key, words in terms.items() if (days := threshold.get(key) or 1) > 1
            ]
            named[f"{data.title(name)}: {_amount(level)}" + f" ({', '.join(said)})" * bool(said)] = level
    return level_layers(data, named, top)


def level_layers(data: ChartData, named: dict[str, float], top: float) -> tuple[dict[str, Layer], float, str]:
    """A dashed line at each level, under its name; the height that holds them; and a note of any beyond."""
    drawn = {text: level for text, level in named.items() if level <= REACH * top}
    beyond = " ".join(f"{text}, far above this chart." for text in named if text not in drawn)
    span, levels = np.array(_span(data.days)), np.array(list(drawn.values()))
    names = {
        "x": span[:1].repeat(len(drawn)),
        "y": levels,
        "text": np.array([*map(escape_tex, drawn)], object),
    }
    style = {
        "text_color": "#a84600",
        "text_font_size": "12px",
        "text_align": "left",
        "text_baseline": "bottom",
        "background_fill_color": "white",
        "background_fill_alpha": 0.75,
    }
    layers = {
        "limits": Layer("line", _strands(span, levels[:, None].repeat(2, axis=1)), LIMIT_STYLE),
        "limit-names": Layer("labels", names, style),
    }
    return layers, max([top, *drawn.values()]), beyond


def _scenario_lines(dates: np.ndarray, curves: dict[str, np.ndarray], tip: str) -> dict[str, Layer]:
    return {
        f"scenario-{i}": Layer(
            "line", {"x": dates, "y": values}, series_style(i), scenario, DATE_TIP | {scenario: tip}
        )
        for i, (scenario, values) in enumerate(curves.items())
    }


def _strands(x: np.ndarray, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Several lines as one, with a gap after each."""
    gaps = np.full((len(rows), min(len(x), 1)), np.nan)
    return {"x": np.tile(np.r_[x, x[-1:]], len(rows)), "y": np.hstack([rows, gaps]).ravel()}


def _highest(*arrays: Any) -> float:
    return float(max(np.max(array, initial=0) for array in arrays)) or 1.0


def _span(dates: np.ndarray) -> tuple[np.datetime64, np.datetime64]:
    return dates[0], max(dates[-1], dates[0] + np.timedelta64(1, "D"))


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
