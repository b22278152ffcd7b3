"""How many days each report of new counts covers.

A report that follows days with none is either their total or just its own day's count. Two neighbouring
reports say which: totals are in proportion to their days, and single days are alike.
"""

import numpy as np
import pandas as pd

LONGEST_DAYS = 10  # after a longer silence, a report is not taken for all of it
_WEEK_OR_SO = 6
_TELLING, _DECISIVE = 2.0, 6.0  # in log likelihood
_NEIGHBOURS = 9  # reports of one routine that are judged together


def gaps(reports: pd.DataFrame) -> pd.Series:
    """The days since each report's region last reported; NaN for its first. The rows are sorted."""
    return reports["date"].diff().dt.days.where(reports["region"] == reports["region"].shift())


def _support_for_totals(counts: pd.Series, gap: pd.Series) -> pd.Series:
    """The log likelihood ratio of totals to single days, summed over the two pairs that each report is in.

    Given a pair's sum, the later count is binomial: with its share of their days if they are totals, and with
    one half if they are single days.
    """
    before, days_before = counts.shift(), gap.shift()
    share = gap / (gap + days_before)
    support = counts * np.log(2 * share) + before * np.log(2 * (1 - share))
    # Weeks of six and eight days differ by less than an epidemic's growth.
    support = support.mask((gap >= _WEEK_OR_SO) & (days_before >= _WEEK_OR_SO)).fillna(0)
    return support + support.shift(-1, fill_value=0)


def _are_totals(reports: pd.DataFrame, counts: pd.Series, gap: pd.Series) -> pd.Series:
    """Whether each report after a gap is the total for all its days.

    Small counts say little, so they borrow evidence from their region, and then from the whole file.
    """
    if not (gap < _WEEK_OR_SO).any():  # Weekly reports give no evidence, and are taken for totals.
        return gap > 1
    late = reports[["region"]].assign(
        support=_support_for_totals(counts, gap),
        gap=gap,
        weekday=reports["date"].dt.day_of_week,
        weekly=gap >= _WEEK_OR_SO,
    )[gap > 1]
    routines = late.groupby(["region", "gap", "weekday"])["support"]
    nearby = routines.rolling(_NEIGHBOURS, center=True, min_periods=1).sum().droplevel([0, 1, 2])
    verdict = late["weekly"]
    for support, needed in (
        (late.groupby("weekly")["support"].transform("sum"), _TELLING),
        (late.groupby(["region", "weekly"])["support"].transform("sum"), _TELLING),
        (nearby.reindex(late.index), _DECISIVE),
    ):
        verdict = verdict.mask(support.abs() > needed, support > 0)
    return verdict.reindex(reports.index, fill_value=False)


def _with_first_reports(reports: pd.DataFrame, counts: pd.Series, days: pd.Series) -> pd.Series:
    """Give a span to the reports that have none shortly before them.

    Each is taken to be like the weekly reports around it, or else like the one a week later.
    """
    keys = pd.MultiIndex.from_frame(reports[["region", "date"]])
    first = reports[days.isna()]
    week_on = pd.MultiIndex.from_arrays([first["region"], first["date"] + pd.Timedelta(days=7)])
    later_days, later_count = (
        pd.Series(values.set_axis(keys).reindex(week_on).to_numpy(), first.index) for values in (days, counts)
    )
    alike = later_days.where(counts[first.index] > later_count / np.sqrt(later_days))
    by_region = days.groupby(reports["region"])
    around = by_region.bfill().fillna(by_region.ffill()).fillna(days.median() if days.count() else 1)
    return days.fillna(around.where(around == 7)).fillna(alike).fillna(1)


def judged_days(reports: pd.DataFrame, role: str, how: str | None, period_days: int) -> pd.Series:
    """The span of each of a role's reports, which are sorted and all known.

    `how` is the setting `reported`; without it the counts decide, or failing them `period_days`.
    """
    gap, counts = gaps(reports), reports[role].where(reports[role] >= 0)
    if how == "weekly" or (how is None and period_days == 7 and not (gap <= LONGEST_DAYS).any()):
        return pd.Series(7.0, reports.index)
    if how == "daily" or not (gap > 1).any():
        return pd.Series(1.0, reports.index)
    if how is not None:
        days = gap.fillna(gap.shift(-1).where(gap.shift(-1) > LONGEST_DAYS))
    else:
        gap = gap.where(gap <= LONGEST_DAYS)
        days = gap.where(_are_totals(reports, counts, gap), gap.clip(upper=1))
    return _with_first_reports(reports, counts, days)


def overlapping(reports: pd.DataFrame) -> pd.Series:
    """Which 7-day sums share days with others, once every seventh back from the last is kept."""
    gap = gaps(reports)
    crowded = (gap < 7) | (gap.shift(-1) < 7)
    return crowded & ((reports["date"].max() - reports["date"]).dt.days % 7 > 0)
