"""The days for which an extract of stays holds every patient.

Stays are given by their first and last days, as numbers. One that has not ended has the last day infinity.
The end of an extract is its start with time reversed, so each rule is written for the start alone.
"""

from typing import NamedTuple

import numpy as np

_COHORT_DAYS = 14
_STILL_IN = 0.02  # Once no more than this share of the first patients remain, about as few are unseen.
_LONGEST_WAIT = 56  # days, for a single patient
_WEEKEND_DAYS = 3  # A hospital may discharge nobody for this long.
_UNLIKELY = 5  # this many events were expected, and none happened
_BUSY, _SILENT = 10, 15  # events in two weeks, and those then expected in a silence
_STRAYS = 0.001  # the share of rows that may be misdated, if that is more than three


class Span(NamedTuple):
    """The first and last whole days, and whether weeks were dropped at each end for lack of patients."""

    first: float
    last: float
    lacks_earlier: bool
    lacks_current: bool


def _is_abrupt(days: np.ndarray, start: float, silence: float) -> bool:
    """Whether events from `start` on are too frequent for the days of `silence` before it to be real."""
    events = np.count_nonzero((days >= start) & (days < start + _COHORT_DAYS))
    return bool(silence > _WEEKEND_DAYS and events >= _BUSY and events / _COHORT_DAYS * silence > _SILENT)


def _opening(days: np.ndarray) -> float:
    """The day of the first event, but for a few that are misdated to long before the rest."""
    first = np.sort(days)[: max(3, int(_STRAYS * len(days))) + 1]
    gaps = np.diff(first)
    later = [first[i + 1] for i in np.flatnonzero(gaps > 7) if _is_abrupt(days, first[i + 1], gaps[i] - 1)]
    return float(max(later, default=first[0]))


def _own_opening(days: np.ndarray, of_file: float) -> float:
    """The file's first day, unless these events come from a hospital that joined it later."""
    own = _opening(days) if len(days) else of_file
    return own if _is_abrupt(days, own, own - of_file) else of_file


def _holds_earlier(came: np.ndarray, left: np.ndarray, start: float) -> bool:
    """Whether the extract has the patients who were in hospital at its start.

    If it was selected by admission, the first discharge follows soon after the first admissions. If not, many
    of those admitted before it have stayed longer than later patients did.
    """
    lengths = np.sort((left - came)[(came >= start) & (came < start + _COHORT_DAYS)])
    waited = start - came[(came < start) & (left >= start)] - _WEEKEND_DAYS
    return bool(np.searchsorted(lengths, waited).sum() > _UNLIKELY * len(lengths) > 0)


def _filled(came: np.ndarray, left: np.ndarray, start: float) -> float:
    """The day by which nearly all of the first patients had left. Nothing later than that day decides it."""
    gone = np.sort(left[(came < start + _COHORT_DAYS) & (left >= start)])[::-1]
    if not len(gone):
        return start
    but_one = max(gone[min(1, len(gone) - 1)], start + _LONGEST_WAIT)
    return float(max(min(gone[int(_STILL_IN * len(gone))], but_one), start + _COHORT_DAYS))


def _closing(came: np.ndarray, left: np.ndarray) -> float:
    """The day on which the extract was made, or its admissions end."""
    last, ended = -_opening(-came), left[np.isfinite(left)].max(initial=-np.inf)
    # In a small hospital, the days since the last admission may be an ordinary lull.
    lulls = np.diff(np.unique(came[(came <= last) & (came > last - _LONGEST_WAIT)]))
    return float(ended) if last < ended < last + lulls.max(initial=0) else last


class Extract:
    """A whole file of stays. Its edges are those of any rows that are chosen from it."""

    def __init__(self, came: np.ndarray, left: np.ndarray) -> None:
        ended = left[np.isfinite(left)]
        self.start, self.end = _opening(ended) if len(ended) else np.inf, _closing(came, left)
        self._holds_earlier = _holds_earlier(came, left, self.start)
        is_current = (np.isinf(left) & (came > self.end - 2 * _COHORT_DAYS)).any()
        self._holds_current = bool(is_current) or _holds_earlier(-left, -came, -self.end)

    def span(self, came: np.ndarray, left: np.ndarray, *, census: bool) -> Span:
        """The whole days of some of its stays, such as one hospital's. The first and last are partial."""
        start, end = _own_opening(left[np.isfinite(left)], self.start), -_own_opening(-came, -self.end)
        lacks_earlier = census and not (self._holds_earlier and start == self.start)
        lacks_current = census and not self._holds_current
        return Span(
            max(start + 1, _filled(came, left, start) if lacks_earlier else start),
            min(end, -_filled(-left, -came, -end) if lacks_current else end) - 1,
            lacks_earlier,
            lacks_current,
        )
