"""Earlier seasons of influenza and RSV, for a forecast that has seen few of its own."""

import datetime as dt

import pandas as pd

from surgecast.regions.series.table import BundledTable, checksum, read_table

SOURCES_OF: dict[str | None, tuple[str, ...]] = {"influenza": ("ilinet", "flusurv-net"), "rsv": ("rsv-net",)}

_CREDITS = {
    "ilinet": "Earlier influenza seasons: the share of outpatient visits for influenza-like illness by "
    "state, 2010 to 2023, from CDC's ILINet, as compiled by the Reich Lab for Flusion.",
    "flusurv-net": "Earlier influenza seasons: admissions from 2009 to 2025, from CDC's FluSurv-NET.",
    "rsv-net": "Earlier RSV seasons: admissions by state, 2018 to 2025, from CDC's RSV-NET, as compiled by "
    "the RSV Scenario Modeling Hub.",
}


def bundled_seasons(source: str, until: dt.date) -> BundledTable:
    """A source's figures in the weeks before a day, with a row for every week and a column for each place.

    Influenza-like illness is given above its usual low. Other illnesses make up the low, and would hide how
    sharply influenza rises and falls.
    """
    figures = read_table(source).droplevel("series", axis=1).asfreq("7D")
    figures = figures[figures.index < pd.Timestamp(until)]
    if source == "ilinet":
        figures = (figures - figures.rolling(52, min_periods=10, center=True).quantile(0.1)).clip(lower=0)
    return BundledTable(figures, _CREDITS[source], checksum(source))
