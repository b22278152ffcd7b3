"""The days for which an extract of stays holds every patient.

An extract that was selected by admission lacks the patients who were in hospital at its start. One that was
selected by discharge lacks those in hospital at its end. The file does not say which it is, but its stays do.

Stays are given by their first and last days, as numbers. One that has not ended has the last day infinity.
Where a rule for the start also serves for the end, it is applied with time reversed.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

_COHORT_DAYS = 14
_STILL_IN = 0.01  # Once only this share of the first patients remain, the census lacks about 1 to 2%.
_LONGEST_WAIT = 56  # days, for a single patient
_WEEKEND_DAYS = 3  # A hospital may discharge nobody for this long.
_FEW = 5  # So many patients may be there, or be missing, by chance.
_SILENT = 15  # If this many events were expected and none happened, they are missing.
_STRAYS = 0.001  # the share of rows that may be misdated, if that is more than three


class Span(NamedTuple):
    """A first and a last day."""

    first: float
    last: float


def _is_abrupt(days: np.ndarray, start: float, silence: float) -> bool:
    """Whether a gap of `silence` days before `start` is missing data, given the rate of events after it."""
    events = np.count_nonzero((days >= start) & (days < start + _COHORT_DAYS))
    return bool(silence > _WEEKEND_DAYS and events / _COHORT_DAYS * silence > _SILENT)


def _first_event(days: np.ndarray) -> float:
    """The day of the first event, but for a few that are misdated to long before the rest."""
    first = np.sort(days)[: max(3, int(_STRAYS * len(days))) + 1]
    gaps = np.diff(first)
    later = [first[i + 1] for i in np.flatnonzero(gaps > 7) if _is_abrupt(days, first[i + 1], gaps[i] - 1)]
    return float(max(later, default=first.min(initial=np.inf)))


def _start_of_events(days: np.ndarray, start: float) -> float:
    """`start`, unless the events begin abruptly some time after it."""
    own = _first_event(days)
    return own if np.isfinite(own) and _is_abrupt(days, own, own - start) else start


def _last_day(came: np.ndarray, ended: np.ndarray) -> float:
    """The day on which the extract was made, or its admissions end."""
    last, last_ended = -_first_event(-came), -_first_event(-ended)
    # In a small hospital, the days since the last admission may be an ordinary lull.
    lulls = np.diff(np.unique(came[(came <= last) & (came > last - _LONGEST_WAIT)]))
    if last < last_ended < last + lulls.max(initial=0):
        return last_ended
    # Admissions that go on after the discharges have stopped are bookings.
    return -_start_of_events(-ended, -last)


def _holds_earlier(came: np.ndarray, left: np.ndarray, start: float) -> bool:
    """Whether the extract has the patients who were in hospital at its start, the day of its first discharge.

    If it was selected by admission, that discharge follows soon after the first admissions. If not, many of
    those admitted before it had already stayed longer than later patients did in all.
    """
    lengths = np.sort((left - came)[(came >= start) & (came < start + _COHORT_DAYS)])
    if not len(lengths):
        return False
    waited = start - came[(came < start) & (left >= start)] - _WEEKEND_DAYS
    census = np.minimum(lengths, _LONGEST_WAIT).sum() / _COHORT_DAYS
    return bool(np.searchsorted(lengths, waited).sum() / len(lengths) > max(_FEW, census / 20))


def _still_in(came: np.ndarray, left: np.ndarray, end: float, day: float) -> tuple[int, float]:
    """Of the patients admitted in the two weeks to `end`, the number still in hospital after `day`.

    Both the observed number and that expected from the earlier patients' lengths of stay are given.
    """
    is_last = (came > end - _COHORT_DAYS) & (came <= end)
    lengths = np.sort((left - came)[came <= end - _COHORT_DAYS])
    longer = len(lengths) - np.searchsorted(lengths, day - came[is_last], side="right")
    return int(np.count_nonzero(left[is_last] > day)), longer.sum() / max(len(lengths), 1)


def _are_enough(found: int, expected: float) -> bool:
    """Whether chance, or shorter stays, could explain any shortfall of patients."""
    return found + 2 >= expected / 3


def _holds_current(came: np.ndarray, left: np.ndarray, end: float) -> bool:
    """Whether the extract has the patients who were in hospital at its end.

    They have no discharge, or it was made long enough afterwards for them to have left, or there are none.
    """
    made = max(-_first_event(-left[np.isfinite(left)]), end)
    found, expected = _still_in(came, left, end, made)
    if found or expected >= _FEW:
        return found > 0 and _are_enough(found, expected)
    nights = np.arange(end - _LONGEST_WAIT, end - _COHORT_DAYS)
    census = np.searchsorted(np.sort(came), nights, "right") - np.searchsorted(np.sort(left), nights, "right")
    is_often_empty = expected < 2 and np.count_nonzero((census == 0) & (nights > came.min())) > 2
    return bool(is_often_empty or made > end + 7 or expected < _still_in(came, left, end, end)[1] / 10)


def _first_whole_day(came: np.ndarray, left: np.ndarray, start: float) -> float:
    """The first day with a whole census: that by which nearly all of the first two weeks' patients had left.

    Those admitted before the extract, who are missing from it, will have left by then too.
    """
    gone = np.sort(left[(came < start + _COHORT_DAYS) & (left >= start)])[::-1]
    gone = np.r_[gone, start, start]
    but_one = max(gone[1], start + _LONGEST_WAIT)
    return float(max(min(gone[int(_STILL_IN * len(gone))], but_one), start + _COHORT_DAYS))


def silences(days: np.ndarray) -> list[Span]:
    """The runs of days with no event that begin and end too abruptly for chance."""
    known = np.unique(days[np.isfinite(days)])
    gaps = [(known[i], known[i + 1]) for i in np.flatnonzero(np.diff(known) > _WEEKEND_DAYS)]
    return [
        Span(before + 1, after - 1)
        for before, after in gaps
        if _is_abrupt(days, after, after - before - 1) and _is_abrupt(-days, -before, after - before - 1)
    ]


def never_closed(came: np.ndarray, left: np.ndarray, end: float) -> np.ndarray:
    """The stays with no end that have lasted so long that their discharge was probably not recorded."""
    finished = (left - came)[np.isfinite(left)]
    longest = np.quantile(finished, 1 - _STRAYS) if len(finished) else np.inf
    is_long = np.minimum(left, end) - came > max(longest, _LONGEST_WAIT)
    is_open = is_long & np.isinf(left)
    # A few patients do stay this long, but most of those have left by now.
    return is_open & (2 * is_open.sum() > is_long.sum())


@dataclass(frozen=True)
class Extract:
    """An extract's first and last days, which may be partial, and whether it has all the patients on each."""

    start: float
    end: float
    holds_earlier: bool
    holds_current: bool

    @classmethod
    def of(cls, came: np.ndarray, left: np.ndarray) -> Self:
        ended = left[np.isfinite(left)]
        start, end = _first_event(ended), _last_day(came, ended)
        return cls(start, end, _holds_earlier(came, left, start), _holds_current(came, left, end))

    def at_site(self, came: np.ndarray, left: np.ndarray) -> Self:
        """The edges for one hospital's stays, which may have joined later or stopped sooner."""
        start, end = (
            _start_of_events(left[np.isfinite(left)], self.start),
            -_start_of_events(-came, -self.end),
        )
        return replace(
            self,
            start=start,
            end=end,
            holds_earlier=self.holds_earlier if start == self.start else _holds_earlier(came, left, start),
            holds_current=self.holds_current if end == self.end else _holds_current(came, left, end),
        )

    def of_chosen(self, came: np.ndarray, left: np.ndarray) -> Self:
        """The edges for a subset of stays, which may have been chosen by what is known only at discharge."""
        are_enough = _are_enough(*_still_in(came, left, self.end, self.end))
        return replace(self, holds_current=self.holds_current and are_enough)

    def whole_days(self, came: np.ndarray, left: np.ndarray) -> Span:
        """The days on which the extract has every such patient who was in hospital."""
        is_real = ~never_closed(came, left, self.end)
        came, left = came[is_real], left[is_real]
        return Span(
            self.start + 1 if self.holds_earlier else _first_whole_day(came, left, self.start),
            (self.end if self.holds_current else -_first_whole_day(-left, -came, -self.end)) - 1,
        )
