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

_BATCH = 64


class Workers:
    """Where calls are made. These are made in this process, and a subclass sends them elsewhere."""

    def side_by_side(
        self, function: Callable[..., Result], arguments: Sequence[tuple], label: str, seconds: float
    ) -> Iterator[Result]:
        return itertools.starmap(function, arguments)

    def started(self, call: Callable[[], Result]) -> Callable[[], Result]:
        return call


class _Lent(threading.local):
    workers = Workers()


_lent = _Lent()


@contextlib.contextmanager
def on_workers(workers: Workers) -> Iterator[None]:
    """Within the block, this thread's `side_by_side` and `started` use these workers."""
    before, _lent.workers = _lent.workers, workers
    try:
        yield
    finally:
        _lent.workers = before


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
    return _lent.workers.side_by_side(function, arguments, label, seconds)


def started(function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
    """A function that gives one short call's result. A worker that is at hand makes the call meanwhile."""
    return _lent.workers.started(functools.partial(function, *arguments))
