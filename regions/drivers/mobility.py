"""Mobility measures reduced to a few principal components."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from surgecast.regions.drivers import checks
from surgecast.regions.drivers.checks import DAY, Date, Dates
from surgecast.regions.errors import InputError

_WHAT = "mobility"
_WEEK = 7
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Mobility:
    """Principal components of one region's mobility.

    Attributes
    ----------
    values
        Shape (date, component). Components beyond the number of independent measures are zero.
    available
        Shape (date,). True from the first report of any measure to the last; outside that, `values` is held.
        Stop the coefficients' random walks where it is false: a held value times a wandering coefficient
        adds noise to transmission that never reverts.
    explained
        Shape (component,). Each component's share of the standardised measures' variance.
    loadings
        Each standardised measure's weight in each component: a row per measure and a column per component.
    """

    values: np.ndarray
    available: np.ndarray
    explained: np.ndarray
    loadings: pd.DataFrame


def mobility_components(
    frame: pd.DataFrame,
    *,
    dates: Dates,
    components: int = 2,
    as_of: Date | None = None,
    baseline: Date | None = None,
) -> Mobility:
    """Reduce one region's mobility measures to their leading principal components.

    Measures are centred and scaled, so their units do not matter.

    Parameters
    ----------
    frame
        A `date` column and a column of numbers for each measure, with rows in any order. Every column but
        `date` and `region` is a measure.
    dates
        The days wanted. A day's values do not depend on which other days are asked for.
    components
        How many components to return. Any beyond the number of measures are zero.
    as_of
        Drop later rows, for the scaling and the loadings too.
    baseline
        A day of normal behaviour, on which every component is zero. Without it, zero is the mean.

    Returns
    -------
    Mobility
        The components on each date, the dates that the data cover, and the loadings.

    Raises
    ------
    InputError
        If the table is malformed, no measure varies, the measures share fewer than 7 days, or `baseline` is
        outside the data.

    Notes
    -----
    - Gaps are interpolated.
    - Before or after its reports, a measure holds the mean of its first or last week.
    - If the measures have different spans, the scaling and the loadings come from the days that all span.
    - An empty or constant measure gets no weight.
    - Signs are chosen so that the first component's loadings have a positive sum. The measure with the
      largest of them loads positively on the other components.

    Examples
    --------
    >>> import pandas as pd
    >>> from surgecast.regions.drivers import mobility_components
    >>> days = pd.date_range("2020-03-10", periods=8)
    >>> shops, work = [99, 97, 90, 80, 66, 60, 58, 57], [50, 50, 47, 38, 30, 29, 25, 26]
    >>> visits = pd.DataFrame({"date": days, "shops": shops, "work": work})
    >>> wanted = ["2020-03-10", "2020-03-17", "2020-04-01"]
    >>> mobility = mobility_components(visits, dates=wanted, components=1, baseline="2020-03-10")
    >>> mobility.values[:, 0].round(1).tolist()
    [0.0, -3.2, -2.0]
    >>> mobility.available.tolist()
    [True, True, False]
    """
    checks.check_number(components, "components", low=1, high=100, whole=True)
    wanted = checks.days(dates, "dates")
    reported = _measures(frame, as_of)
    daily = reported.loc[:, reported.nunique() > 1].dropna(how="all")
    if daily.empty:
        raise InputError(f"{_WHAT}: no measure varies" + ("" if as_of is None else f" up to {as_of}"))
    daily = daily.asfreq("D").interpolate(limit_area="inside")

    # Held values would dilute the correlations, so the axes come from the days that all measures span.
    common = daily.dropna()
    if len(common) < _WEEK:
        spans = "; ".join(
            f"{name} {series.first_valid_index():%Y-%m-%d} to {series.last_valid_index():%Y-%m-%d}"
            for name, series in daily.items()
        )
        raise InputError(f"{_WHAT}: the measures must span the same {_WEEK} days at least ({spans})")
    centre, scale = common.mean(), common.std().where(common.nunique() > 1, np.inf)
    axes, explained = _principal_axes(((common - centre) / scale).to_numpy(), components)

    def scores(days: pd.DatetimeIndex) -> np.ndarray:
        held = np.column_stack([_held(series.dropna(), days) for _, series in daily.items()])
        return (held - centre.to_numpy()) / scale.to_numpy() @ axes

    first, last = daily.index[[0, -1]]
    values = scores(wanted)
    if baseline is not None:
        normal = checks.day(baseline, "baseline")
        if not first <= normal <= last:
            raise InputError(
                f"{_WHAT}: the baseline {normal:%Y-%m-%d} is outside the data, "
                f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
            )
        values -= scores(pd.DatetimeIndex([normal]))
    loadings = pd.DataFrame(axes, index=daily.columns).reindex(reported.columns, fill_value=0.0)
    return Mobility(values, (wanted >= first) & (wanted <= last), explained, loadings)


def _measures(frame: pd.DataFrame, as_of: Date | None) -> pd.DataFrame:
    rows = checks.dated_rows(frame, [], what=_WHAT, as_of=as_of)
    if rows.columns.empty:
        raise InputError(f"{_WHAT}: the table has no measure beside 'date'")
    checks.one_row_a_day(rows.index, what=_WHAT)
    return pd.DataFrame(
        {name: checks.numbers(cells, what=_WHAT, signed=True) for name, cells in rows.items()}
    )


def _held(series: pd.Series, days: pd.DatetimeIndex) -> np.ndarray:
    """An unbroken daily series on these days. Beyond its ends, the mean of its first or last week.

    A whole week's mean is free of the weekday pattern.
    """
    values = series.to_numpy()
    offsets = (days - series.index[0]) / DAY
    before, after = values[:_WEEK].mean(), values[-_WEEK:].mean()
    return np.interp(offsets, np.arange(len(values)), values, left=before, right=after)


def _principal_axes(standard: np.ndarray, components: int) -> tuple[np.ndarray, np.ndarray]:
    """Return loadings (measure, component) and shares of variance, padded with zeros."""
    _, singular, directions = np.linalg.svd(standard, full_matrices=False)
    if not singular.any():
        raise InputError(f"{_WHAT}: no measure varies on the days that all of them span")
    shares = singular**2 / np.sum(singular**2)
    axes, explained = np.zeros((standard.shape[1], components)), np.zeros(components)
    for index, direction in enumerate(directions[shares > _NEGLIGIBLE][:components]):
        # LAPACK's signs are arbitrary. The first component rises with most measures, and the others with
        # the measure that leads the first. Where that says nothing, the first loading decides.
        guide = direction[axes[:, 0].round(9).argmax()] if index else direction.sum()
        sign = next(np.sign(x) for x in (guide, *direction) if abs(x) > _NEGLIGIBLE)
        axes[:, index], explained[index] = sign * direction, shares[index]
    return axes, explained
