"""Independent calls, made on the workers of the run that is under way, or else in this process.

This package knows no cluster. Whoever has one lends it with `on_workers`.
"""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Calls a function with each tuple of arguments, under a label, and gives the results in order.
Workers = Callable[[Callable[..., Any], Sequence[tuple], str], Iterator[Any]]

# Begins a call with its arguments, and gives a function that waits for the result.
Start = Callable[..., Callable[[], Any]]

# Less work than this is done before workers could import its code and be sent its data.
_WORTH_SENDING_SECONDS = 1.0
_BATCH = 64

_lent = threading.local()


@contextlib.contextmanager
def on_workers(workers: Workers, start: Start | None = None) -> Iterator[None]:
    """Within the block, this thread's `side_by_side` uses these workers, and its `started` uses `start`."""
    before = getattr(_lent, "workers", None), getattr(_lent, "start", None)
    _lent.workers, _lent.start = workers, start
    try:
        yield
    finally:
        _lent.workers, _lent.start = before


def in_batches(items: list[Item]) -> list[list[Item]]:
    """Items such as regions, in batches that are large enough to repay sending what they all need."""
    return [items[first : first + _BATCH] for first in range(0, len(items), _BATCH)]


def side_by_side(
    function: Callable[..., Result], arguments: Sequence[tuple], *, label: str, seconds: float
) -> Iterator[Result]:
    """Each call's result, in order. A call may be made twice, and must not change its arguments.

    `seconds` is roughly what all the calls take on one core. It decides only where they are made. `label`
    names the work in the report of progress.
    """
    workers = getattr(_lent, "workers", None)
    if workers is None or seconds < _WORTH_SENDING_SECONDS:
        return itertools.starmap(function, arguments)
    return workers(function, arguments, label)


def started(function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
    """A function that gives one short call's result. A worker that is at hand makes the call meanwhile."""
    start = getattr(_lent, "start", None) or functools.partial
    return start(function, *arguments)
