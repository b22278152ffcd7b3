"""Days that have no row, in a file that leaves out the days on which there was nobody."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from surgecast.regions.readers.figures import evidence
from surgecast.regions.readers.files.sheets import check_size
from surgecast.regions.readers.kinds import counts_people, is_flow
from surgecast.regions.readers.rows.releases import RELEASE


def zero_when_absent(roles: Collection[str]) -> list[str]:
    """The roles that a day with no row says are 0: the flows, or the head counts of a file with no flows.

    A day with no admissions may still have patients.
    """
    return list(filter(is_flow, roles)) or list(filter(counts_people, roles))


def with_zeros(figures: pd.Series, keys: pd.DataFrame, file: str) -> pd.Series:
    """One role's figures, with 0 for each day or week that has no row. A running total has none.

    `keys` are those of all the file's rows. Every region runs from the first of their dates to the last.
    """
    rows = figures.rename("value").reset_index()
    counts = evidence.by_date(rows.assign(region=rows.get("region", "")), "value")
    if counts.empty or evidence.is_running_total(counts):
        return figures
    days = pd.DatetimeIndex(keys["date"].unique())
    is_weekly = len(days) > 2 and days.day_of_week.nunique() == 1
    grid = pd.date_range(days.min(), days.max(), freq="7D" if is_weekly else "D", unit=days.unit)
    absent = pd.DataFrame({"date": grid})
    if RELEASE in keys:
        # A zero belongs to the first release that went as far as its day.
        reach = keys.groupby(RELEASE)["date"].max().cummax()
        absent[RELEASE] = reach.index[np.searchsorted(reach, grid)]
    if "region" in keys:
        regions = keys[["region"]].drop_duplicates()
        check_size(file, len(regions) * len(absent), len(keys.columns) + 1)
        absent = regions.merge(absent, how="cross")
    return figures.reindex(figures.index.union(absent.set_index(list(keys)).index), fill_value=0)
