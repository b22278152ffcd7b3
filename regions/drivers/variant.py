"""A variant's share of infections: a logistic curve, stated or fitted to sequence counts."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from surgecast.regions.drivers import checks
from surgecast.regions.drivers.checks import DAY, Date, Dates
from surgecast.regions.errors import InputError

_WHAT = "variant counts"
_FEWEST_BINS = 3  # two for the line and one for the scatter about it
_CENTURY = 36_525.0
# A bin that is all but certain to hold one lineage says nothing about scatter. Counting such bins
# would let a long run of early zeros narrow the intervals.
_INFORMATIVE_VARIANCE = 0.5


def _logistic(log_odds: np.ndarray) -> np.ndarray:
    """The share for each log odds. It is written out because SciPy is slow to import."""
    return np.array([0.0 if x < -700 else 1 / (1 + math.exp(-x)) for x in log_odds.tolist()])


def logistic_share(dates: Dates, *, midpoint: Date, growth_rate: float) -> np.ndarray:
    """Return a variant's share of infections on each date, along a stated logistic curve.

    Parameters
    ----------
    dates
        The days wanted.
    midpoint
        When the share is one half.
    growth_rate
        The daily rise in the log odds; negative for a variant in retreat.

    Returns
    -------
    numpy.ndarray
        A fraction for each date.

    Examples
    --------
    >>> from surgecast.regions.drivers import logistic_share
    >>> logistic_share(["2021-06-21", "2021-07-16"], midpoint="2021-06-21", growth_rate=0.076).round(2)
    array([0.5 , 0.87])
    """
    checks.check_number(growth_rate, "growth_rate")
    return _logistic(growth_rate * _days_after(checks.moment(midpoint, "midpoint"), dates))


@dataclass(frozen=True, eq=False)
class VariantFit:
    """A variant's share of sequences, as `fit_variant` estimates it.

    Attributes
    ----------
    midpoint, midpoint_interval
        When the share is one half (to the hour), and its 95% interval.
    growth_rate, growth_rate_interval
        The daily rise in the log odds, and its 95% interval.
    scatter
        Standard deviation of the bins' log odds about the line, beyond sampling error.
    bins
        The bins used: `date` (first day), `centre`, `sequences` and `count` (the variant's).
    """

    midpoint: pd.Timestamp
    growth_rate: float
    midpoint_interval: tuple[pd.Timestamp, pd.Timestamp]
    growth_rate_interval: tuple[float, float]
    scatter: float
    bins: pd.DataFrame = field(repr=False)
    # Covariance of (log odds at the midpoint, growth rate), times the squared t quantile.
    _margin: np.ndarray = field(repr=False)

    def share(self, dates: Dates) -> np.ndarray:
        """Return the fitted share on each date."""
        return logistic_share(dates, midpoint=self.midpoint, growth_rate=self.growth_rate)

    def band(self, dates: Dates) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and upper ends of the share's pointwise 95% interval."""
        time = _days_after(self.midpoint, dates)
        half = np.sqrt(self._margin[0, 0] + 2 * self._margin[0, 1] * time + self._margin[1, 1] * time**2)
        return _logistic(self.growth_rate * time - half), _logistic(self.growth_rate * time + half)


def fit_variant(
    frame: pd.DataFrame,
    variant: str,
    *,
    as_of: Date | None = None,
    since: Date | None = None,
    bin_days: int | None = None,
) -> VariantFit:
    """Fit a logistic curve to a variant's share of sequences.

    The fit is a logistic regression on counts in bins, such as weeks, each placed at its centre. Sequences
    come in clusters, so a bin's log odds may scatter about the line beyond sampling error. That standard
    deviation is estimated by moments and widens the intervals. They use Student's t, and Fieller's method for
    the midpoint.

    Parameters
    ----------
    frame
        One region's counts, in any order: `date` (each bin's first day), `sequences` (all that were read) and
        a column of counts for each variant.
    variant
        The column to fit, against all other sequences.
    as_of
        Use only bins that end on or before this date. Sequences arrive weeks late, and this cannot remove
        those that were added to an old bin afterwards.
    since
        Use only bins that start on or after this date.
    bin_days
        The length of a bin. By default it is read from the spacing of the dates.

    Returns
    -------
    VariantFit
        The midpoint and growth rate with their 95% intervals, the scatter, and the bins that were used.

    Raises
    ------
    InputError
        If the counts are malformed, or the variant is in fewer than three bins, shows no trend, or rises and
        then falls.

    Examples
    --------
    >>> import pandas as pd
    >>> from surgecast.regions.drivers import fit_variant
    >>> weeks = pd.date_range("2021-05-31", periods=6, freq="7D")
    >>> counts = pd.DataFrame({"date": weeks, "sequences": 200, "delta": [32, 49, 71, 97, 123, 146]})
    >>> fit = fit_variant(counts, "delta", as_of="2021-07-13")
    >>> f"{fit.midpoint:%Y-%m-%d}", round(fit.growth_rate, 3)
    ('2021-06-24', 0.076)
    >>> fit.share(["2021-07-16"]).round(2)
    array([0.83])
    >>> lower, upper = fit.band(["2021-07-16"])
    """
    bins = _bins(frame, variant, as_of, since, bin_days)
    origin = bins["centre"].mean()
    time = ((bins["centre"] - origin) / DAY).to_numpy()
    count, total = bins["count"].to_numpy(), bins["sequences"].to_numpy()
    found, others = time[count > 0], time[count < total]
    if not others.size or others.max() <= found.min() or found.max() <= others.min():
        raise InputError(
            f"{_WHAT}: {variant!r} overlaps with other lineages in too few bins to give a growth rate"
        )
    _refuse_rise_and_fall(bins, variant)

    (level, rate), margin, scatter = _regress(time, count, total)
    half = np.sqrt(margin[1, 1])
    if abs(rate) <= half:
        raise InputError(
            f"{_WHAT}: {variant!r} shows no steady rise or fall (growth rate {rate - half:.3f} to "
            f"{rate + half:.3f} a day); choose the dates of its rise, or state a midpoint and growth rate"
        )
    # Fieller's interval: the times at which the band holds one half.
    ends = np.roots([rate**2 - margin[1, 1], 2 * (level * rate - margin[0, 1]), level**2 - margin[0, 0]])
    times = np.clip([-level / rate, *np.sort(ends.real)], -_CENTURY, _CENTURY)
    midpoint, earliest, latest = ((origin + float(t) * DAY).round("h") for t in times)
    shift = np.array([[1.0, times[0]], [0.0, 1.0]])
    return VariantFit(
        midpoint=midpoint,
        growth_rate=float(rate),
        midpoint_interval=(earliest, latest),
        growth_rate_interval=(float(rate - half), float(rate + half)),
        scatter=scatter,
        bins=bins,
        _margin=shift @ margin @ shift.T,
    )


def _days_after(origin: pd.Timestamp, dates: Dates) -> np.ndarray:
    return np.asarray((checks.days(dates, "dates") - origin) / DAY, dtype=float)


def _bins(
    frame: pd.DataFrame, variant: str, as_of: Date | None, since: Date | None, bin_days: int | None
) -> pd.DataFrame:
    """Check the counts and keep the complete, non-empty bins."""
    rows = checks.dated_rows(frame, ["sequences", variant], what=_WHAT, as_of=as_of)
    checks.one_row_a_day(rows.index, what=_WHAT)
    total, count = (checks.numbers(rows[name], what=_WHAT) for name in ("sequences", variant))
    for wrong, cause in ((count > total, "exceeds 'sequences'"), (count % 1 > 0, "is not a whole count")):
        if wrong.any():
            raise InputError(f"{_WHAT}, column {variant!r}, {wrong.idxmax():%Y-%m-%d}: the value {cause}")

    last_day = rows.index + pd.to_timedelta(_lengths(rows.index, bin_days) - 1, unit="D")
    centre = rows.index + (last_day - rows.index) / 2
    bins = pd.DataFrame({"date": rows.index, "centre": centre, "sequences": total, "count": count})
    keep = (total > 0) & count.notna()
    if as_of is not None:
        keep &= last_day <= checks.day(as_of, "as_of")
    if since is not None:
        keep &= rows.index >= checks.day(since, "since")
    bins = bins[keep].reset_index(drop=True)
    if (seen := (bins["count"] > 0).sum()) < _FEWEST_BINS:
        raise InputError(
            f"{_WHAT}: {variant!r} appears in {seen} of the {len(bins)} complete bins in the dates chosen; "
            f"a fit needs {_FEWEST_BINS}"
        )
    return bins


def _lengths(starts: pd.DatetimeIndex, bin_days: int | None) -> np.ndarray:
    """The days in each bin. A bin runs to the next date, unless that is so far off that bins are missing."""
    if bin_days is not None:
        checks.check_number(bin_days, "bin_days", low=1, high=366, whole=True)
        return np.full(len(starts), bin_days)
    if len(starts) < 2:
        return np.ones(len(starts))
    gaps = np.diff(starts) / np.timedelta64(1, "D")
    usual = np.quantile(gaps, 0.5, method="lower")
    if usual >= 28 and starts.is_month_start.all():
        return starts.days_in_month.to_numpy()
    return np.append(np.where(gaps <= 1.5 * usual, gaps, usual), usual)


def _refuse_rise_and_fall(bins: pd.DataFrame, variant: str) -> None:
    """Refuse counts that cover both a variant's rise and its replacement: one line describes neither."""
    from scipy import special

    def bound(rows: pd.DataFrame | pd.Series, level: float) -> pd.Series | float:
        return special.betaincinv(rows["count"] + 0.5, rows["sequences"] - rows["count"] + 0.5, level)

    counts = bins[["count", "sequences"]]
    lower = pd.Series(bound(counts, 0.001))
    peak = int(lower.idxmax())
    # The outer half of each side is pooled, as the first and last bins alone may be nearly empty.
    sides = counts.iloc[: peak // 2 + 1], counts.iloc[(peak + len(counts)) // 2 :]
    ends = max(bound(side.sum(), 0.999) for side in sides)
    # Beyond sampling error, the peak is twice both ends or 25 points above them.
    if lower.max() > min(2 * ends, ends + 0.25):
        raise InputError(
            f"{_WHAT}: {variant!r} rises until {bins['date'][peak]:%Y-%m-%d} and then falls, which "
            "no logistic curve does; end the counts at its peak, or start them there"
        )


def _regress(time: np.ndarray, count: np.ndarray, total: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Logistic regression with Williams's moment estimate of extra scatter in the log odds.

    Sequences come in clusters (an outbreak, one laboratory's batch), so a bin of binomial variance v
    is given variance v(1 + s²v). Returns the line, its covariance times t², and s.
    """
    design = np.column_stack([np.ones_like(time), time])
    weight = np.ones_like(time)
    for _ in range(30):
        line = _weighted_line(design, weight * count, weight * total)
        share = _logistic(design @ line)
        variance = total * share * (1 - share)
        used = variance >= _INFORMATIVE_VARIANCE
        if used.sum() >= _FEWEST_BINS:
            freedom = int(used.sum()) - 2
            extra = _extra_variance((count - total * share)[used], variance[used], freedom)
        else:
            freedom, extra = int((count > 0).sum()) - 2, 0.0
        previous, weight = weight, 1 / (1 + extra * variance)
        if np.allclose(weight, previous, rtol=1e-5):
            break
    from scipy import special

    covariance = np.linalg.inv(design.T * (weight * variance) @ design)
    return line, covariance * special.stdtrit(freedom, 0.975) ** 2, float(np.sqrt(extra))


def _weighted_line(design: np.ndarray, count: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Maximise the binomial likelihood."""
    from scipy import optimize

    def loss(line: np.ndarray) -> tuple[float, np.ndarray]:
        odds = design @ line
        return total @ np.logaddexp(0, odds) - count @ odds, design.T @ (total * _logistic(odds) - count)

    def curvature(line: np.ndarray) -> np.ndarray:
        share = _logistic(design @ line)
        return design.T * (total * share * (1 - share)) @ design

    return optimize.minimize(loss, np.zeros(2), jac=True, hess=curvature, method="trust-exact").x


def _extra_variance(residual: np.ndarray, variance: np.ndarray, freedom: int) -> float:
    """The s² at which Pearson's statistic equals its degrees of freedom, or zero."""
    from scipy import optimize

    def excess(extra: float) -> float:
        return np.sum(residual**2 / (variance * (1 + extra * variance))) - freedom

    if excess(0.0) <= 0:
        return 0.0
    return optimize.brentq(excess, 0.0, 2 * np.sum((residual / variance) ** 2) / freedom)
