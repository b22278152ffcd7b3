"""Forecasts against outcomes, as one web page that needs no network."""

import math
from functools import partial

import numpy as np
import pandas as pd

from surgecast.jobs.backtest import text
from surgecast.jobs.backtest.results import BASELINE, MODEL, Backtest
from surgecast.jobs.report.chart import BLUE, INK, ORANGE, Chart, Layer
from surgecast.jobs.report.embedding import Panels
from surgecast.jobs.report.picture import picture
from surgecast.jobs.report.rendering import render
from surgecast.jobs.report.time_charts import DATE_TIP
from surgecast.jobs.wording import series_words

_LEAD = pd.Timedelta(days=28)
_MAX_FANS = 60
# An interval may run off the top of the plot, rather than flatten the outcomes.
_HEADROOM = 1.6
_BANDS = ((95, 0.025, 0.975, 0.14), (50, 0.25, 0.75, 0.28))  # width, lower and upper levels, opacity
_NO_DATES = np.empty(0, "datetime64[s]")


def page(backtest: Backtest) -> str:
    """The verdict, the scores, and a chart of each target in the region that the reader chooses."""
    forecasts = backtest.forecasts
    regions = list(forecasts.region.unique())
    panels = Panels({"region": regions})
    charts = [
        panels.add(partial(_chart, backtest, rows, str(target)), "region")
        for target, rows in forecasts.groupby("target", sort=False)
    ]
    return render(
        __package__,
        "page.html",
        title=backtest.title,
        verdict=text.verdict(backtest),
        findings=text.findings(backtest),
        dates=text.dates_words(backtest),
        introduction=text.introduction(backtest),
        tables=text.score_tables(backtest),
        failures=text.failure_lines(backtest),
        picture=picture,
        regions=regions,
        region_names=[backtest.names[region] for region in regions],
        charts=charts,
        data=panels.json(),
    )


def _chart(backtest: Backtest, forecasts: pd.DataFrame, target: str, region: str) -> Chart:
    """One region's reports, with each forecast's median and 50% and 95% intervals, and the baseline."""
    first, last = forecasts.origin.min() - _LEAD, forecasts.date.max() + pd.Timedelta(days=1)
    here = forecasts[forecasts.region == region]
    rows, baseline = (here[here.model == model] for model in (MODEL, BASELINE))
    reported = backtest.outcomes[region, target][first:last] if len(rows) else rows.set_index("date").observed
    step = math.ceil(rows.origin.nunique() / _MAX_FANS) or 1
    fans, flat = (
        [_with_width(fan) for _, fan in list(each.groupby("origin"))[::step]] for each in (rows, baseline)
    )
    # An area has holes where it overlaps itself, so fans that overlap go in different layers.
    lanes = _most_at_once(forecasts)
    layers = {
        f"band-{width}-{lane}": Layer(
            "area",
            _band(fans[lane::lanes], lower, upper),
            {"color": BLUE, "alpha": alpha, "line_width": 0},
            "" if lane else f"{width}% interval",
        )
        for width, lower, upper, alpha in _BANDS
        for lane in range(lanes)
    }
    reports = {"x": reported.index.to_numpy("datetime64[s]"), "y": reported.to_numpy(float)}
    layers |= {
        "baseline": Layer(
            "line",
            _medians(flat),
            {"color": ORANGE, "line_width": 1.8, "line_dash": "dashed"},
            "Baseline: no change",
            DATE_TIP | {"Baseline": "@y{0,0.[0]}"},
        ),
        "median": Layer(
            "line",
            _medians(fans),
            {"color": BLUE, "line_width": 1.5},
            "Forecast's median",
            DATE_TIP | {"Median": "@y{0,0.[0]}"},
        ),
        "reported": Layer("line", reports, {"color": INK, "line_width": 1.2}, "Reported"),
        # A report between two gaps makes no line.
        "reports": Layer(
            "scatter", reports, {"color": INK, "size": 2}, tips=DATE_TIP | {"Reported": "@y{0,0}"}
        ),
    }
    peak = np.nanmax(reports["y"], initial=0)
    top = max(min(rows[0.975].to_numpy().max(initial=0), _HEADROOM * peak), peak, 4)
    thinned = "Only evenly spaced forecasts are drawn; all are scored." if step > 1 else ""
    return Chart(
        f"{backtest.names[region]}: {series_words(target)}",
        layers,
        x_range=(first.to_datetime64(), last.to_datetime64()),
        y_range=(0, 1.05 * top),
        note=thinned if len(rows) else "No forecast was made.",
    )


def _with_width(fan: pd.DataFrame) -> pd.DataFrame:
    """A forecast of only one date is drawn a day wide."""
    if len(fan) > 1:
        return fan
    return pd.concat([fan.assign(date=fan.date + pd.Timedelta(hours=hours)) for hours in (-12, 12)])


def _most_at_once(forecasts: pd.DataFrame) -> int:
    """How many fans can overlap."""
    spans = forecasts.groupby("origin").date.max()
    overlapping = spans.index.searchsorted(spans) - np.arange(len(spans))
    return min(int(overlapping.max()), _MAX_FANS)


def _band(fans: list[pd.DataFrame], lower: float, upper: float) -> dict[str, np.ndarray]:
    """Several fans as one area, which has no height on its way from one to the next."""
    dates, lowers, uppers = [_NO_DATES], [np.empty(0)], [np.empty(0)]
    for fan in fans:
        days, bottom = fan.date.to_numpy("datetime64[s]"), fan[lower].to_numpy(float)
        dates += [days[:1], days, days[-1:]]
        lowers += [bottom[:1], bottom, bottom[-1:]]
        uppers += [bottom[:1], fan[upper].to_numpy(float), bottom[-1:]]
    return {"x": np.concatenate(dates), "lower": np.concatenate(lowers), "upper": np.concatenate(uppers)}


def _medians(fans: list[pd.DataFrame]) -> dict[str, np.ndarray]:
    """Several fans' medians as one line, with a gap after each."""
    dates, medians = [_NO_DATES], [np.empty(0)]
    for fan in fans:
        days = fan.date.to_numpy("datetime64[s]")
        dates += [days, days[-1:]]
        medians += [fan[0.5].to_numpy(float), np.array([np.nan])]
    return {"x": np.concatenate(dates), "y": np.concatenate(medians)}
