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
        Shape (date,). False before and after the data, where `values` is held. A coefficient that
        kept wandering on those days would turn stale mobility into noise.
    explained
        Shape (component,). Each component's share of the standardised measures' variance.
    loadings
        One row per measure and one column per component.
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
    """Standardise one region's mobility measures and return their leading components.

    Gaps are interpolated. Before and after a measure's reports it holds the mean of its first and
    last week. Empty and constant measures get no weight.

    Parameters
    ----------
    frame
        A `date` column and one numerical column per measure.
    dates
        The days wanted. A day's values do not depend on which other days are asked for.
    components
        How many components to return.
    as_of
        Ignore later rows, for the scaling and the loadings too.
    baseline
        A day of normal behaviour, on which every component is zero. By default zero is the mean.

    Raises
    ------
    InputError
        If the table is malformed, no measure varies, or the measures share less than a week.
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
