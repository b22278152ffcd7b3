"""What the data say of one parameter: its posterior, chain by chain, and its profile likelihood.

Each function takes what `read_parameters` gave, which is NaN where a region lacks the parameter.
"""

import numpy as np
import xarray as xr

from surgecast.jobs.report.chart import BLUE, GREY, LIMIT_STYLE, Chart, Layer, series_style

_CHAINS, _BINS = 6, 24
_NOT_HERE = "It is not estimated here; choose another region."
_LEAST_DEPTH = 6.0  # of a profile's chart, in log units


def _span(values: np.ndarray) -> tuple[float, float]:
    if not values.size:
        return 0.0, 1.0
    margin = 0.03 * np.ptp(values) or 0.01 * abs(values.flat[0]) or 1.0
    return float(values.min() - margin), float(values.max() + margin)


def posterior(fit: xr.Dataset, parameter: str, region: str) -> Chart:
    draws = fit["draws"].sel(parameter=parameter, region=region).values[:_CHAINS]
    known = draws[np.isfinite(draws)]
    span = _span(np.quantile(known, [0.002, 0.998]) if known.size else known)
    edges = np.linspace(*span, _BINS + 1)
    middles = (edges[1:] + edges[:-1]) / 2 if known.size else np.empty(0)
    shares = [np.histogram(chain[np.isfinite(chain)], edges)[0] / len(chain) for chain in draws]
    layers = {
        f"chain-{index}": Layer(
            "line",
            {"x": middles, "y": share[: len(middles)]},
            series_style(index) | {"line_width": 1.5},
            f"Chain {index + 1}",
        )
        for index, share in enumerate(shares)
    }
    return Chart(
        f"{parameter}: the posterior",
        layers,
        "Share of draws",
        x_range=span,
        y_range=(0, 1.08 * max(np.max(shares), 0.01)),
        y_format="0%",
        note="Chains that have mixed give much the same curve." if known.size else _NOT_HERE,
        height=220,
    )


def profile(fit: xr.Dataset, parameter: str, region: str) -> Chart:
    chosen = fit.sel(parameter=parameter, region=region)
    parts = ("values", "log_likelihoods", "curve_values", "curve", "cutoff")
    arrays = (chosen[f"profile_{part}"].values for part in parts)
    x, y, curve_x, curve, cutoff = (values[np.isfinite(values)] for values in arrays)
    top = curve.max() if curve.size else 0.0
    bottom = min(-_LEAST_DEPTH, 1.5 * (cutoff - top).min(initial=0))
    layers = {
        "cutoff": Layer(
            "line",
            {"x": np.array(_span(x))[: 2 * cutoff.size], "y": np.repeat(cutoff - top, 2)},
            LIMIT_STYLE,
            "Limit of the 95% interval",
        ),
        "searches": Layer(
            "scatter",
            {"x": x, "y": y - top},
            {"color": GREY, "size": 25},
            "Searches",
            {"Value": "@x", "From the top": "@y{0.00}"},
        ),
        "curve": Layer(
            "line", {"x": curve_x, "y": curve - top}, {"color": BLUE, "line_width": 2.2}, "Smoothed"
        ),
    }
    return Chart(
        f"{parameter}: the profile likelihood",
        layers,
        "Log-likelihood, from the top",
        x_range=_span(x),
        y_range=(float(bottom), float((y - top).max(initial=0) + 0.5)),
        note=f"Values above the dashed line fit the data. The top is at {top:,.1f}."
        if curve.size
        else _NOT_HERE,
        height=220,
    )


def profiled(fit: xr.Dataset) -> list[str]:
    """The parameters that have a profile in any region."""
    if "profile_cutoff" not in fit:
        return []
    found = fit["profile_cutoff"].notnull().any("region")
    return [str(name) for name in fit["parameter"].values[found.values]]
