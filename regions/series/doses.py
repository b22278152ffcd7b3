"""Vaccine doses by region and age, back to the start of vaccination.

The agency's regional reports by age begin in July 2021. Earlier days are estimated here, on loading,
from its daily statewide counts, so that the estimates can be held to what was known on a given day.
"""

import datetime as dt

import numpy as np
import pandas as pd

from surgecast.regions.drivers import checks
from surgecast.regions.places import age_weights, find_regions
from surgecast.regions.series.table import BundledTable, check_name, checksum, read_table

_STATE, _AUSTIN, _TSAS = "doses-state-daily", "doses-austin-cumulative", "doses-tsa-cumulative"
# Austin's total rose by 153,054 on this day, over five times the week's mean; statewide injections did not.
_AUSTIN_BACKLOG = pd.Timestamp("2021-04-14")

_SOURCES = {
    "austin": (
        "Vaccine doses: Texas Department of State Health Services, five-county Austin total to 2021-07-13. "
        "The split by age is Surgecast's estimate from the statewide pattern."
    ),
    "texas-2021": (
        "Vaccine doses: Texas Department of State Health Services, by Trauma Service Area and age, "
        "2021-07-14 to 2021-07-31. Earlier days are Surgecast's estimate from the statewide pattern."
    ),
}
DOSE_NAMES = tuple(_SOURCES)


def bundled_doses(name: str, *, as_of: str | dt.date | None = None) -> BundledTable:
    """Return bundled vaccine doses as running totals, first and second doses pooled.

    Parameters
    ----------
    name
        One of `DOSE_NAMES`: "austin" for the metro area, or "texas-2021" for the 22 Trauma Service Areas.
        Figures by age before 2021-07-14 are estimates from the statewide pattern.
    as_of
        Use no report dated after this day. Cutting the full table is not the same, since some of
        its early figures are estimated from later reports.

    Returns
    -------
    BundledTable
        Its frame has `region`, `date`, `age` (the agency's bands and "unknown") and `doses`. If
        `as_of` is before the first dose, it has a zero for that day in each region and band.

    Examples
    --------
    >>> from surgecast.regions.series import bundled_doses
    >>> frame = bundled_doses("austin").frame
    >>> round(frame.loc[frame["date"] == "2021-07-13", "doses"].sum())
    2320082
    >>> frame = bundled_doses("austin", as_of="2021-06-01").frame
    >>> list(frame), f"{frame['date'].max():%Y-%m-%d}"
    (['region', 'date', 'age', 'doses'], '2021-06-01')
    """
    check_name(name, DOSE_NAMES, "dose series")
    last = None if as_of is None else checks.day(as_of, "as_of")
    table, estimate = (_AUSTIN, _austin) if name == "austin" else (_TSAS, _tsas)
    # The statewide counts leave out a band on days without a dose.
    state = read_table(_STATE)["TX"].fillna(0).sort_index(axis="columns")
    if last is not None and last < state.index[0]:
        state = pd.DataFrame(0.0, pd.DatetimeIndex([last], name="date"), state.columns)
    totals = pd.concat(estimate(read_table(table).loc[:last], state.loc[:last]), names=["region"])
    doses = totals.rename_axis(columns="age").stack(future_stack=True).rename("doses")
    return BundledTable(doses.reset_index(), _SOURCES[name], checksum(table, _STATE))


def _austin(reports: pd.DataFrame, state: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split each day's rise in the reported total by the age mix expected in Austin that day."""
    expected = state * _population_shares("Austin", state.columns)
    total = reports["Austin", "all"].dropna()
    if total.empty:
        return {"Austin": expected.cumsum()}
    # The first report covers all the days since vaccination began.
    so_far = expected.sum(axis="columns").cumsum().loc[: total.index[0]]
    total = total.combine_first(so_far * total.iloc[0] / so_far.iloc[-1]).asfreq("D").interpolate()
    if _AUSTIN_BACKLOG in total.index:
        total = _spread_backlog(total, _AUSTIN_BACKLOG)
    mix = expected.div(expected.sum(axis="columns"), axis="index").loc[total.index]
    return {"Austin": mix.mul(total.diff().fillna(total.iloc[0]), axis="index").cumsum()}


def _spread_backlog(total: pd.Series, day: pd.Timestamp) -> pd.Series:
    """Leave `day` the previous week's mean, and give the rest of its rise to earlier days in proportion."""
    earlier = total[total.index < day]
    usual = earlier.diff().iloc[-7:].mean()
    return total.mask(total.index < day, total * (total[day] - usual) / earlier.iloc[-1])


def _tsas(reports: pd.DataFrame, state: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Scale each band's statewide curve to a region's first report or, without one, to its population."""
    curve = state.cumsum()
    regions = reports.columns.unique("region")
    if reports.empty:
        return {region: curve * _population_shares(region, state.columns) for region in regions}
    first = reports.index[0]
    shape = curve[curve.index < first] / curve.loc[first]
    return {region: pd.concat([shape * reports[region].loc[first], reports[region]]) for region in regions}


def _population_shares(name: str, bands: pd.Index) -> pd.Series:
    """A region's share of the Texans in each age band."""
    (region,) = find_regions([name])
    texas = np.sum([tsa.population for tsa in find_regions(["texas-tsas"])], axis=0)
    by_age = region.population.sum(axis=1) / texas.sum(axis=1)
    shares = [age_weights(["all" if band == "unknown" else band], region.ages)[0] @ by_age for band in bands]
    return pd.Series(shares, bands)
