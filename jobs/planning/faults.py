"""Keeps spikes, breaks and runs of zeros out of a forecast, in its own regions and in those that it pools.

A spike or a short run of zeros is left out. Reports from before a break are rescaled to the level after it,
so that the step is not taken for growth.
"""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import marked, of_series, releases_of
from surgecast.ensemble.forecasting.arrays import nanmean, nanmedian
from surgecast.regions.readers.hospital.faults import Jump, jumps

_JUDGED_DAYS = 120  # Earlier faults hardly reach a forecast.
_CONTEXT_REPORTS = 15  # before those days, which show what is usual
_LEVEL_DAYS = 7  # on each side of a break
_LONGEST_ZEROS = 28  # days; zeros that last longer are believed
_LEAST_MISSED = 15  # The last zeros are not believed if they stand for this many people.
_RHYTHM = 1.5  # A day within this factor of the same weekday before is part of the week's rhythm.
_SWING, _BEYOND_CHANCE = 2.5, 4.0  # fold, and standard deviations
# A sharp rise in the last week is a wave if there was already growth, and the rise is within 2.5 times that.
_QUICKENING, _LEAST_GROWTH, _MOST_GROWTH = 2.5, 1.15, 3.0


class Fault(NamedTuple):
    """A fault of reporting. Its message also says what the forecast does about it."""

    region: str
    series: str
    date: dt.date
    message: str
    is_left_out: bool  # or else what came before it is rescaled


def _is_wave(counts: np.ndarray, everywhere: np.ndarray) -> bool:
    """Whether the last week's rise goes on from that of the week before, or from that of other regions.

    `everywhere` has each region's last ratio, this one's included.
    """
    before, last = (counts[-2:] + 1) / (counts[-3:-1] + 1)
    growth = min(np.fmax(before, nanmedian(everywhere[everywhere != last])), _MOST_GROWTH)
    return bool(growth >= _LEAST_GROWTH and 1 < last <= _QUICKENING * growth)


def _is_rhythm(values: pd.Series, position: int) -> bool:
    """Whether a day is like the same weekday of the week before or after."""
    others = values.reindex(values.index[position] + pd.to_timedelta([-7, 7], "D"))
    return bool(((others + 1) / (values.iloc[position] + 1)).between(1 / _RHYTHM, _RHYTHM).any())


def _remedy(
    values: pd.Series, jump: Jump, everywhere: np.ndarray, *, flow: bool, period: int
) -> tuple[pd.Index, float, str] | None:
    """The dates to rescale for a jump, their factor, which is NaN to leave them out, and that in words."""
    before, after = values.iloc[: jump.position], values.iloc[jump.position :]
    zeros = after[(after == 0).cummin()].index
    if len(zeros) > 1:
        return (zeros, np.nan, "leaves out the zeros") if len(zeros) * period <= _LONGEST_ZEROS else None
    if jump.kind == "spike":
        if period == 1 and _is_rhythm(values, jump.position):
            return None
        if period > 1 and len(after) == 1 and _is_wave(values.to_numpy(), everywhere):
            return None
        return after.index[:1], np.nan, "leaves that out"
    reports = _LEVEL_DAYS // period if flow else 1  # A flow is too noisy to go by one day.
    level, earlier_level = after.iloc[:reports].median(), before.iloc[-reports:].median()
    if not (level and earlier_level):
        return None
    return (
        before.index,
        level / earlier_level,
        "takes that for a change in reporting, and rescales what came before",
    )


def _mended(
    series: pd.Series, everywhere: np.ndarray, *, flow: bool, period: int
) -> tuple[pd.Series, dict[dt.date, str]]:
    """The factors that mend one region's series, and the words for each fault by date."""
    factors, faults = pd.Series(1.0, series.index), dict[dt.date, str]()
    # One fault can hide the next, so the series is judged again after each.
    while True:
        values = (series * factors).iloc[-_JUDGED_DAYS // period - _CONTEXT_REPORTS :].dropna()
        for jump in jumps(values, flow=flow, period=period):
            day = values.index[jump.position]
            if day.date() not in faults and (
                remedy := _remedy(values, jump, everywhere, flow=flow, period=period)
            ):
                dates, factor, words = remedy
                factors[dates if np.isnan(factor) else factors.index < day] *= round(factor, 3)
                faults[day.date()] = f"{jump.text}; the forecast {words}"
                break
        else:
            return factors, faults


def _closing_zeros(values: np.ndarray, flows: np.ndarray, period: int) -> np.ndarray:
    """Where a region's figures on [date, series] end in zeros that the two weeks before rule out.

    An agency may write zeros for days that it has not yet collected. Small counts hide that from `jumps`, but
    if all the series end so, any one of them can show it.
    """
    steps, false = 7 // period, np.zeros(values.shape, bool)
    for columns in (np.arange(len(flows)), *np.flatnonzero(flows)[:, None]):
        own = values[:, columns]
        start = np.flatnonzero((own > 0).any(axis=1)).max(initial=-1) + 1
        reports, zeros = len(own) - start, own[start:] == 0
        if start < 2 * steps or reports * period > _LONGEST_ZEROS or not zeros.any():
            continue
        same_weekdays = own[start - 2 * steps : start].reshape(2, steps, -1)[:, np.arange(reports) % steps]
        arrivals = np.nansum(same_weekdays * zeros, axis=1).min(axis=0)
        # The readers have already blanked a week of zeros after a large head count.
        patients = own[start - 1] * (zeros.any(axis=0) | (reports >= 7))
        if (np.where(flows[columns], arrivals, patients) >= _LEAST_MISSED).any():
            false[start:, columns] |= zeros
    return false


def without_faults(counts: xr.Dataset, pooled: xr.Dataset) -> tuple[xr.Dataset, list[Fault]]:
    """Some regions' counts of `by_period`, times their `fault_factor`, and the faults that were found.

    `pooled` has every region in the data.
    """
    period, flows = counts.period_days, marked(counts, "flow")
    result, faults = counts.assign(fault_factor=xr.ones_like(counts["value"])).copy(deep=True), []
    names, dates = marked(counts, "fitted"), counts.indexes["date"]
    if not names:
        return counts, []
    # A day's share of a total for several days is not judged.
    judged = [
        np.where(of_series(counts, name, "ends") == 0, np.nan, of_series(counts, name)) for name in names
    ]
    by_region = np.stack(judged, axis=-1).swapaxes(0, 1)
    is_flow = np.array([name in flows for name in names])
    false_zeros = [_closing_zeros(values, is_flow, period) for values in by_region]
    for index, name in enumerate(names):
        everywhere = of_series(pooled, name)[-2:] + 1
        factors = of_series(result, name, "fault_factor")
        for column, label in enumerate(counts.indexes["region"]):
            zeros = false_zeros[column][:, index]
            factors[:, column], found = _mended(
                pd.Series(np.where(zeros, np.nan, by_region[column, :, index]), dates),
                everywhere[-1] / everywhere[0],
                flow=name in flows,
                period=period,
            )
            if zeros.any():
                factors[zeros, column], first = np.nan, dates[zeros][0].date()
                found[first] = f"is 0 from {first} on, as if not yet collected; the forecast leaves that out"
            left_out = set(dates[np.isnan(factors[:, column])].date)
            faults += [
                Fault(label, name, day, f"{name} in {label} {words}", day in left_out)
                for day, words in found.items()
            ]
        of_series(result, name)[:] *= factors
        if (released := releases_of(result, name)) is not None:
            released *= factors[-released.shape[1] :]
    return (result if faults else counts), faults


def for_pooling(pooled: xr.Dataset) -> xr.Dataset:
    """The counts from which the regions' common growth is measured, given those of `without_faults`.

    A region gains no weight from a break. A lesser region's last reports are left out if they swing
    severalfold and the rest do not: small counts hide a fault from the checks, and the pool can spare them.
    """
    result, period = pooled.copy(deep=True), pooled.period_days
    usual_reports = max(_LEVEL_DAYS // period, 2)
    for name in marked(pooled, "fitted"):
        gained = np.fmax.reduce(of_series(pooled, name, "fault_factor"), axis=0, initial=1)
        values, kept = of_series(pooled, name) / gained, of_series(result, name)
        kept /= gained
        if (released := releases_of(result, name)) is not None:
            released /= gained
        for reports in range(1, min(max(_LEVEL_DAYS // period, 3), len(values) - usual_reports) + 1):
            before, last = nanmean(values[-reports - usual_reports : -reports], 0), values[-reports:]
            known = np.isfinite(before + last.sum(axis=0))
            others, others_now = (np.where(known, each, 0) for each in (before, last.mean(axis=0)))
            others, others_now = others.sum() - others, others_now.sum() - others_now
            expected = before * (others_now + 1) / (others + 1)
            lowest, highest = np.minimum(before, expected), np.maximum(before, expected)
            swung = (last > _SWING * highest).all(axis=0) | (_SWING * last < lowest).all(axis=0)
            # Twice the root of a total has a standard deviation of 1, if it varies by chance alone.
            surprise = 2 * np.abs(np.sqrt(last.sum(axis=0)) - np.sqrt(reports * before + 0.5))
            kept[-reports:, swung & (surprise > _BEYOND_CHANCE) & (before < others)] = np.nan
    return result
