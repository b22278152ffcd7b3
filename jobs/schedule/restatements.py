"""Tells a file that rewrites the past from one that revises it."""

import numpy as np
import pandas as pd

from surgecast.regions.readers.hospital.log import KEYS
from surgecast.regions.readers.kinds import counts_people

_REVISION = 1.25  # the factor, up or down, within which a figure is only revised
_FILLING_DAYS, _FILLING = 21, 3  # Late reports may raise the figures of the last days by this factor.
_RECENT_DAYS = 120  # These decide a forecast, so they are also judged by themselves.
_LEAST_FIGURES = 5


def restatement(before: pd.DataFrame, after: pd.DataFrame) -> str | None:
    """In words, the first series of which the second table rewrites over half the figures in the first.

    A series is judged over all regions, and within one region only by the figures that turn to 0. A zero in
    the first table may have stood for "not reported", so it is not counted as known.
    """
    old, new = (table.set_index(KEYS).rename_axis(columns="series").stack() for table in (before, after))
    pairs = pd.concat({"old": old[old > 0], "new": new}, axis=1, join="inner").dropna().reset_index()
    age = (before["date"].max() - pairs["date"]).dt.days
    ratio = pairs["new"] / pairs["old"]
    moved = (ratio < 1 / _REVISION) | (ratio > np.where(age < _FILLING_DAYS, _FILLING, _REVISION))
    # A spreadsheet may repeat today's beds or population in every row.
    is_count = pairs["series"].isin(list(filter(counts_people, pairs["series"].unique())))
    pairs = pairs.assign(rewritten=(moved & is_count) | (ratio == 0), zeroed=ratio == 0)
    for keys, sign in ((["series"], "rewritten"), (["series", "region"], "zeroed")):
        for judged in (pairs, pairs[age < _RECENT_DAYS]):
            groups = judged.groupby(keys)[sign]
            size, changed = groups.transform("size"), groups.transform("sum")
            found = judged[judged[sign] & (size >= _LEAST_FIGURES) & (changed > size / 2)]
            if len(found):
                worst = (found["new"] - found["old"]).abs().idxmax()
                row = found.loc[worst]
                where = f" in {row.region}" if row.region else ""
                return (
                    f"it rewrites {changed[worst]:,} of {size[worst]:,} known figures of {row.series}"
                    f"{where if 'region' in keys else ''}; that of {row.date:%Y-%m-%d}{where} was "
                    f"{row.old:,g}, and is now {row.new:,g}"
                )
    return None
