"""Run any number of tasks in bounded memory."""

import asyncio
import concurrent.futures
import contextlib
import itertools
import math
import pickle
import queue
import re
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import cloudpickle
import numpy as np
from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

from surgecast.jobs.compute.checks import installed_version
from surgecast.jobs.compute.errors import ClusterError
from surgecast.jobs.compute.fleet import scheduler_lost, watch_of
from surgecast.jobs.compute.progress import progress

Result = TypeVar("Result")

# Bundles in flight for each worker thread. They are topped up once half are done.
BUNDLES_PER_THREAD = 4
_MAX_SUBMISSION = 64
_RECOUNT_SECONDS, _RECOUNT_SECONDS_WHILE_JOINING = 1.0, 0.02


def bundle_size(seconds_each: float, threads: int, remaining: int) -> int:
    """How many calls to send as one Dask task.

    Dask spends several milliseconds of CPU on a task, most of them in the one scheduler. A bundle lasts long
    enough to make that negligible, and to leave the scheduler half idle however many threads it feeds. They
    shrink towards the end, so that all threads finish together, but not below what the scheduler can feed.
    """
    longest, shortest = max(2.0, 0.01 * threads), 0.004 * threads
    most, least = (int(seconds / max(seconds_each, 1e-6)) for seconds in (longest, shortest))
    fair_share = remaining // (BUNDLES_PER_THREAD * threads)
    return max(1, min(max(fair_share, least), most, 256))


def _call(pickled: np.ndarray, version: str) -> tuple[list, float]:
    """A bundle's results, and the mean seconds that each took."""
    if installed_version() != version:
        raise ClusterError(f"a worker has Surgecast {installed_version()}, and this is {version}")
    function, bundle = pickle.loads(pickled.data)
    started = time.perf_counter()
    results = [function(*arguments) for arguments in bundle]
    return results, (time.perf_counter() - started) / len(results)


async def _fetch(future: Future) -> tuple[Any, BaseException | None]:
    async def outcome() -> tuple[Any, BaseException | None]:
        try:
            return await future, None
        except Exception as error:
            return None, error

    # A client's fetches share one request. Cancelling it with one of them would fail all later ones.
    return await asyncio.shield(outcome())


class _InFlight:
    """The bundles that have been submitted and whose results have not been taken."""

    def __init__(self, client: Client, label: str) -> None:
        self._client = client
        self._group = f"{re.sub(r'[^a-z]', '', label.lower()) or 'task'}-{uuid.uuid4().hex}"
        self._numbers = itertools.count()
        self._futures: dict[concurrent.futures.Future, Future] = {}
        self._finished: queue.SimpleQueue[concurrent.futures.Future] = queue.SimpleQueue()

    def __len__(self) -> int:
        return len(self._futures)

    def submit(self, bundles: list[bytes]) -> None:
        if self._client.status != "running":
            raise scheduler_lost()
        keys = [(self._group, next(self._numbers)) for _ in bundles]
        loop = self._client.loop.asyncio_loop  # type: ignore[union-attr]
        # Dask makes a token of each argument: quickly of an array, but from the `repr` of bytes.
        arrays = [np.frombuffer(bundle, np.uint8) for bundle in bundles]
        for future in self._client.map(_call, arrays, key=keys, version=installed_version()):
            # Fetched on the client's loop: a result lost with the last worker must not block the caller.
            fetch = asyncio.run_coroutine_threadsafe(_fetch(future), loop)
            self._futures[fetch] = future
            fetch.add_done_callback(self._finished.put)

    def take(self, timeout: float) -> tuple[Any, BaseException | None]:
        """The next result or error; neither if the time runs out."""
        try:
            fetch = self._finished.get(timeout=timeout)
        except queue.Empty:
            return None, None
        self._futures.pop(fetch).release()
        return (None, scheduler_lost()) if fetch.cancelled() else fetch.result()

    def close(self) -> None:
        # Not `Client.cancel`, which waits for a scheduler that may be gone.
        for fetch, future in self._futures.items():
            fetch.cancel()
            future.release()


def run_tasks(
    client: Client, function: Callable[..., Result], arguments: Iterable[tuple], *, total: int, label: str
) -> Iterator[Result]:
    """Call a function on the workers once for each tuple of arguments, and yield the results.

    A task whose worker dies is run again elsewhere, so it must be safe to repeat. An exception in a task is
    raised here, and the tasks under way are cancelled. Short tasks are sent in bundles, so they cost little
    more than long ones.

    Parameters
    ----------
    client : distributed.Client
        From `connect`, or any other Dask client.
    function : callable
        The task. Its result should be small.
    arguments : iterable of tuple
        The positional arguments of each call. They are read only as workers become free, so there may be far
        too many to hold in memory.
    total : int
        The number of tasks, for the progress report.
    label : str
        What the progress report calls the work, such as "Projecting".

    Yields
    ------
    object
        Each call's result, in the order in which they finish.

    Raises
    ------
    ClusterError
        If the scheduler is lost, there is no worker for too long, or one task kills worker after worker.

    Examples
    --------
    >>> from surgecast.jobs.compute import ClusterOptions, connect, run_tasks
    >>> with connect(ClusterOptions(workers=1)) as client:
    ...     sorted(run_tasks(client, pow, [(2, 3), (3, 2), (4, 2)], total=3, label="Raising"))
    [8, 9, 16]
    """
    watch = watch_of(client)
    waiting, remaining = iter(arguments), total
    threads, counted, pause = 1, -math.inf, _RECOUNT_SECONDS
    seconds_each, filling = math.inf, True

    def next_bundle() -> bytes:
        nonlocal remaining
        bundle = list(itertools.islice(waiting, bundle_size(seconds_each, threads, remaining)))
        remaining -= len(bundle)
        # Opaque bytes spare the scheduler from searching, unpickling and pickling every argument.
        return cloudpickle.dumps((function, bundle)) if bundle else b""

    with contextlib.closing(_InFlight(client, label)) as flight, progress(total, label) as advance:
        while True:
            if time.monotonic() - counted >= pause:
                threads, counted = max(watch.threads(client), 1), time.monotonic()
            if watch.expects_more(threads):
                # A bundle that queued on a busy worker would stay there, and leave the newcomer idle.
                limit, pause, filling = threads, _RECOUNT_SECONDS_WHILE_JOINING, True
            else:
                limit, pause = BUNDLES_PER_THREAD * threads, _RECOUNT_SECONDS
                filling = filling or len(flight) <= limit // 2
            if filling:
                room = min(limit - len(flight), _MAX_SUBMISSION)
                if batch := list(itertools.islice(iter(next_bundle, b""), max(room, 0))):
                    flight.submit(batch)
                filling = len(batch) == _MAX_SUBMISSION
            if not flight:
                return
            # Results are taken between submissions, since the first of them say how long a bundle should be.
            outcome, error = flight.take(0 if filling else pause)
            if error is not None:
                raise _explained(error, label)
            if outcome is not None:
                results, seconds = outcome
                # Quick to shrink and slower to grow, since too large a bundle leaves other threads idle.
                seconds_each = max(seconds, min(seconds_each / 2, 8 * seconds))
                for result in results:
                    advance()
                    yield result


def _numbered(function: Callable[..., Result], number: int, arguments: tuple) -> tuple[int, Result]:
    return number, function(*arguments)


def run_in_order(
    client: Client, function: Callable[..., Result], arguments: Sequence[tuple], *, label: str
) -> Iterator[Result]:
    """`run_tasks`, with the results in the order of their arguments."""
    tasks = ((function, number, own) for number, own in enumerate(arguments))
    early, due = dict[int, Result](), 0
    for number, result in run_tasks(client, _numbered, tasks, total=len(arguments), label=label):
        early[number] = result
        while due in early:
            yield early.pop(due)
            due += 1


def _explained(error: BaseException, label: str) -> BaseException:
    if isinstance(error, KilledWorker):
        return ClusterError(
            f"{label}: {error.allowed_failures + 1} workers in turn died on one task, most likely for lack "
            "of memory; use fewer workers or give them more, and the same command resumes the work"
        )
    if isinstance(error, concurrent.futures.CancelledError | CommClosedError):
        return scheduler_lost()
    return error
