"""The charts that compare regions, policies and groups of people."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd

from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs.report.chart import (
    BLUE,
    GREY,
    INK,
    LIMIT_STYLE,
    RED,
    Chart,
    Layer,
    escape_tex,
    series_style,
)
from surgecast.jobs.report.chart_data import ChartData
from surgecast.jobs.summary import Results
from surgecast.jobs.summary.results import ALREADY
from surgecast.jobs.summary.shown import Shown

# One hue that only darkens, so that the order survives colour blindness and a grey printer.
_RISK_COLOURS = ["#f7f4ef", "#fde8d0", "#fdd5ac", "#fcbd84", "#f9a868", "#c9571a", "#bb4c14", "#ac420f"]
_RISK_COLOURS += ["#9c380b", "#8a2e07"]
_NAMED_POLICIES = 12


def risk_map(results: Results, threshold: str, regions: Sequence[str], scenarios: Sequence[str]) -> Chart:
    """The chance of going above a threshold, with a row for each region and a column for each scenario."""
    names = [results.names.get(region) or results.name(region) for region in regions]
    names = [
        name if len(name) <= 28 else results.short_name(r) for r, name in zip(regions, names, strict=True)
    ]
    rows = _distinct([_cut(name, 28) for name in names])
    columns = _distinct([_stacked(_cut(scenario, 44)) for scenario in scenarios])
    cells = []
    for region, y in zip(regions, rows, strict=True):
        for scenario, x in zip(scenarios, columns, strict=True):
            row = results.rows.get((region, scenario, threshold))
            if (region, threshold) in results.already:
                cells.append((x, y, 1.0, ALREADY))
            else:
                cells.append(
                    (x, y, row.probability, percent(row.probability)) if row else (x, y, np.nan, "no level")
                )
    table = pd.DataFrame(cells, columns=["x", "y", "value", "text"]).astype({"x": object, "y": object})
    style = {"cmap": _RISK_COLOURS, "clim": (0, 1), "colorbar": False, "line_color": "white", "line_width": 2}
    layers = {
        "cells": Layer("heatmap", {name: table[name].to_numpy() for name in ("x", "y", "value")}, style)
    }
    for name, colour, dark in (("on-light", INK, False), ("on-dark", "white", True)):
        text = table["text"].where((table["value"] >= 0.5) == dark, "").to_numpy(object)
        places = {"x": table["x"].to_numpy(), "y": table["y"].to_numpy(), "text": text}
        layers[name] = Layer("labels", places, {"text_color": colour, "text_font_size": "12px"})
    last = results.window[1]
    return Chart(
        f"{results.title(threshold)}: the chance of going above it by {last:%B} {last.day}",
        layers,
        y_format=None,
        note="Dark cells are more likely than not.",
        height=24 * len(rows) + 85,
        options={"xaxis": "top", "invert_yaxis": True, "show_grid": False},
    )


def trade_off(policies: pd.DataFrame, title: str, max_risk: float) -> Chart:
    """One region's policies: what each costs in restricted days, against the risk that it leaves."""
    days, risk = policies["restricted_days"].to_numpy(float), policies["risk"].to_numpy(float)
    names, chosen = policies["scenario"].to_numpy(object), policies["chosen"].to_numpy(bool)
    passing = policies["qualifies"].to_numpy(bool)
    margin = 0.12 * max(np.ptp(days), 5) if len(days) else 1
    span = (days.min() - margin, days.max() + 2 * margin) if len(days) else (0, 1)
    top = 1.15 * max(risk.max(initial=0), 2 * max_risk, policies["fresh_risk"].to_numpy().max(initial=0))
    tips = {"Policy": "@text", "Restricted days": "@x{0.0}", "Risk": "@y{0.0%} of runs"}

    def points(which: np.ndarray) -> dict[str, np.ndarray]:
        return {"x": days[which], "y": risk[which], "text": names[which]}

    # Names go to the chosen policy first, and then wherever they cover no other.
    named: list[int] = []
    for i in np.argsort(~chosen, kind="stable"):
        near = (abs(days[named] - days[i]) < 0.25 * (span[1] - span[0])) & (
            abs(risk[named] - risk[i]) < 0.05 * top
        )
        if len(named) < _NAMED_POLICIES and not near.any():
            named.append(i)
    labels = points(np.array(named, int))
    labels["text"] = np.array([f"  {escape_tex(_cut(name, 30))}" for name in labels["text"]], object)
    fresh = {
        "x": policies["fresh_restricted_days"],
        "y": policies["fresh_risk"],
        "text": policies["scenario"],
    }
    layers = {
        "limit": Layer(
            "line",
            {"x": np.array(span, float), "y": np.full(2, max_risk)},
            LIMIT_STYLE,
            f"Highest risk accepted, {100 * max_risk:g}%",
        ),
        "risky": Layer("scatter", points(~passing), {"color": GREY, "size": 45}, "Too risky", tips),
        "safe": Layer(
            "scatter",
            points(passing & ~chosen),
            {"color": BLUE, "size": 45, "marker": "square"},
            "Safe enough",
            tips,
        ),
        "chosen": Layer(
            "scatter", points(chosen), {"color": RED, "size": 260, "marker": "star"}, "Chosen", tips
        ),
        "fresh": Layer(
            "scatter",
            {name: values.to_numpy()[chosen] for name, values in fresh.items()},
            {"color": INK, "size": 90, "marker": "x", "line_width": 2},
            "Chosen, on fresh runs",
            tips,
        ),
        "names": Layer(
            "labels",
            labels,
            {"text_color": INK, "text_font_size": "11px", "text_align": "left", "text_baseline": "bottom"},
        ),
    }
    return Chart(
        f"{title}: risk against restricted days",
        layers,
        "Chance of going above it",
        "Days under restrictions, on average",
        span,
        (-0.04 * top, top),
        "0.[0]%",
        "Each point is one policy. Lower is safer; further left is less restrictive.",
        height=360,
    )


def population(data: ChartData, region: str) -> Chart:
    """People by age, with the risk groups stacked."""
    people = data.population[region]
    ages = np.array(_distinct([str(age) for age in data.dataset["age"].values]), object)
    risks = [str(risk) for risk in data.dataset["risk"].values]
    # The tallest bar is drawn first, so that each group shows only its own part.
    layers = {
        f"risk-{i}": Layer(
            "bar",
            {"x": ages, "y": people[:, : i + 1].sum(axis=1), "people": people[:, i]},
            {"color": series_style(i)["color"], "line_color": "white"},
            f"{risk.capitalize()} risk" if len(risks) > 1 else "",
            {"Age": "@x", f"{risk.capitalize()} risk": "@people{0,0}"},
        )
        for i, risk in reversed(list(enumerate(risks)))
    }
    top = 1.05 * max(people.sum(axis=1).max(), 1)
    note = f"{people.sum():,.0f} people."
    return Chart("Population by age and risk", layers, "People", "Age", y_range=(0, top), note=note)


def admissions_by_age(results: Shown, region: str, scenario: str) -> Chart:
    """Each band's median. Its tooltip has the interval."""
    rows = [results.rows.get((region, scenario, name)) for name in results.bands]
    bounds = np.array([(row.median, row.lower, row.upper) if row else (0, 0, 0) for row in rows], float)
    ages, width = np.array(_distinct(list(results.bands.values())), object), f"{results.interval:g}% interval"
    columns = dict(zip(("x", "y", "lower", "upper"), (ages, *bounds.T), strict=True))
    tips = {"Age": "@x", "Median": "@y{0,0}", width: "@lower{0,0} to @upper{0,0}"}
    layers = {"median": Layer("bar", columns, {"color": BLUE, "line_color": "white"}, tips=tips)}
    title = f"Admissions by age, {' to '.join(map(results.date, results.window))}"
    note = "Each bar is a median." if any(rows) else "Left out for want of reports."
    return Chart(title, layers, "People", "Age", y_range=(0, 1.05 * max(bounds[:, 0].max(), 1)), note=note)


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 11]}…{text[-10:]}"


def _stacked(name: str) -> str:
    """A name on short lines. textwrap alone would not break at a hyphen before a digit."""
    return "\n".join(textwrap.wrap(name.replace("-", "- "), 14)).replace("- ", "-")


def _distinct(names: Sequence[str]) -> list[str]:
    """Labels for an axis, which must differ: repeats gain characters that do not show."""
    found: list[str] = []
    for name in map(escape_tex, names):
        while not name or name in found:
            name += "\u200b"
        found.append(name)
    return found
