"""Forecasts against outcomes, as one web page of plain SVG."""

import math
from importlib.resources import files

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from surgecast.jobs.backtest.results import MODEL, Backtest
from surgecast.jobs.backtest.text import failure_lines, introduction, score_tables

_WIDTH, _HEIGHT = 720, 240
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 36, 26, 24
_BLUE, _INK, _GREY = "#1f6fb2", "#1a1a1a", "#666"
_LEAD_DAYS = 28
_MAX_FANS = 60
# An interval may run off the top of the plot, rather than flatten the outcomes.
_HEADROOM = 1.6


def _ticks(top: float) -> np.ndarray:
    size = 10 ** math.floor(math.log10(top / 4))
    step = max(next(size * times for times in (1, 2, 5, 10) if size * times >= top / 5), 1)
    return np.arange(0, top + step, step)


def chart(backtest: Backtest, region: str, target: str) -> str:
    """One series with each forecast's median and its 50% and 95% intervals, as an SVG element."""
    rows = backtest.forecasts
    rows = rows[(rows.region == region) & (rows.target == target) & (rows.model == MODEL)]
    series = backtest.outcomes[region, target][
        rows.origin.min() - pd.Timedelta(days=_LEAD_DAYS) : rows.date.max()
    ]
    first, days = series.index[0], (series.index[-1] - series.index[0]).days
    ticks = _ticks(max(min(rows[0.975].max(), _HEADROOM * series.fillna(0).max()), series.fillna(0).max(), 4))

    def x(dates: pd.Series | pd.DatetimeIndex) -> np.ndarray:
        return _LEFT + np.asarray((pd.DatetimeIndex(dates) - first).days) / days * (_WIDTH - _LEFT - _RIGHT)

    def y(values: pd.Series | np.ndarray) -> np.ndarray:
        return _HEIGHT - _BOTTOM - np.minimum(np.asarray(values) / ticks[-1], 1) * (_HEIGHT - _BOTTOM - _TOP)

    def path(across: np.ndarray, up: np.ndarray) -> str:
        """A line that breaks at gaps. Repeating each piece's first point makes a lone one show."""
        starts = np.isnan(np.concatenate([[np.nan], up[:-1]]))
        points = zip(across, up, starts, strict=True)
        return "".join(
            f"M{a:.1f} {b:.1f}h0" if new else f"L{a:.1f} {b:.1f}" for a, b, new in points if not np.isnan(b)
        )

    name = escape(f"{backtest.names[region]}: {target}")
    parts = [f'<text x="{_LEFT}" y="15" font-size="13" font-weight="bold" fill="{_INK}">{name}</text>']
    for tick, height in zip(ticks, y(ticks), strict=True):
        parts.append(f'<path d="M{_LEFT} {height:.1f}H{_WIDTH - _RIGHT}" stroke="#e3e3e3"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{height + 4:.1f}" text-anchor="end">{tick:,.0f}</text>')
    marks = pd.date_range(first, series.index[-1], freq=f"{days // 180 + 1}MS" if days > 70 else "14D")
    for mark, place in zip(marks, x(marks), strict=True):
        parts.append(f'<path d="M{place:.1f} {_HEIGHT - _BOTTOM}v4" stroke="{_GREY}"/>')
        parts.append(f'<text x="{place:.1f}" y="{_HEIGHT - 7}" text-anchor="middle">{mark:%Y-%m-%d}</text>')
    fans = [fan for _, fan in rows.groupby("origin")]
    for fan in fans[:: math.ceil(len(fans) / _MAX_FANS)]:
        across = x(fan.date)
        for lower, upper, opacity in ((0.025, 0.975, 0.14), (0.25, 0.75, 0.28)):
            edge = path(np.r_[across, across[::-1]], np.r_[y(fan[lower]), y(fan[upper])[::-1]])
            parts.append(f'<path d="{edge}Z" fill="{_BLUE}" opacity="{opacity}"/>')
        parts.append(f'<path d="{path(across, y(fan[0.5]))}" fill="none" stroke="{_BLUE}"/>')
    parts.append(
        f'<path d="{path(x(series.index), y(series))}" fill="none" stroke="{_INK}" stroke-width="1.2"/>'
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="{name}" font-family="sans-serif" font-size="11" fill="{_GREY}" '
        f'stroke-linecap="round"><rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>'
    )


def page(backtest: Backtest) -> str:
    template = (files(__package__) / "page.html").read_text("utf-8")
    pairs = backtest.forecasts[["region", "target"]].drop_duplicates().itertuples(index=False)
    return jinja2.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True).render(
        title=backtest.title,
        introduction=introduction(backtest),
        tables=score_tables(backtest),
        failures=failure_lines(backtest),
        charts=[Markup(chart(backtest, region, target)) for region, target in pairs],
        thinned=backtest.forecasts.origin.nunique() > _MAX_FANS,
    )
