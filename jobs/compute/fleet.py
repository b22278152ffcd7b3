"""Keep a fixed number of local processes or batch jobs running, and notice when no worker is left."""

import logging
import threading
import time
import weakref
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Self

from surgecast.jobs.compute.errors import ClusterError
from surgecast.jobs.compute.options import ClusterOptions

if TYPE_CHECKING:  # Local workers are started before it is imported.
    from distributed import Client

log = logging.getLogger("surgecast.compute")


class Fleet(ABC):
    """The workers that this process starts, replaces when they end, and stops."""

    check_seconds: float
    failure: str | None = None  # Set once replacing workers is hopeless.
    prompt_threads = 0  # The threads that are sure to join within moments, as local ones do.

    def __init__(self) -> None:
        self._stopping = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="surgecast-fleet", daemon=True)

    @abstractmethod
    def replenish(self) -> None:
        """Start whatever is not running."""

    @abstractmethod
    def stop(self) -> None:
        """End everything that was started."""

    @abstractmethod
    def explain(self) -> str:
        """Why there might be no workers."""

    def keep_running(self) -> None:
        self.replenish()
        self._keeper.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        try:
            if self._keeper.is_alive():
                self._keeper.join()
        finally:
            self.stop()

    def _keep(self) -> None:
        while self.failure is None and not self._stopping.wait(self.check_seconds):
            try:
                self.replenish()
            except (ClusterError, OSError) as error:
                log.warning("Could not replace a worker, and will try again: %s", error)


class WorkerWatch:
    """Counts a client's worker threads, and raises when it has gone too long without any."""

    def __init__(self, patience: float, fleet: Fleet | None = None) -> None:
        self._patience = patience
        self._fleet = fleet
        self._empty_since: float | None = None

    def threads(self, client: "Client") -> int:
        try:
            if client.status != "running":
                raise OSError
            threads = sum(client.nthreads().values())
        except OSError:
            raise scheduler_lost() from None
        if threads:
            self._empty_since = None
            return threads
        self._empty_since = self._empty_since or time.monotonic()
        if self._fleet and self._fleet.failure:
            raise ClusterError(self._fleet.failure)
        if time.monotonic() - self._empty_since > self._patience:
            cause = self._fleet.explain() if self._fleet else "Start some with `dask worker ADDRESS`."
            raise ClusterError(
                f"no worker arrived in {self._patience:g} s (--worker-timeout sets the wait). {cause}"
            )
        return 0

    def expects_more(self, threads: int) -> bool:
        """Whether more threads than these are about to join."""
        return self._fleet is not None and threads < self._fleet.prompt_threads

    def wait(self, client: "Client") -> int:
        """Block until there is a worker, and count the threads."""
        started = reported = time.monotonic()
        while not (threads := self.threads(client)):
            now = time.monotonic()
            if now - reported > max(10, min(reported - started, 300)):
                log.info("Waiting for a worker (%.0f s of %g)", now - started, self._patience)
                reported = now
            time.sleep(0.02 if now - started < 5 else 0.25)
        return threads


watches: weakref.WeakKeyDictionary["Client", WorkerWatch] = weakref.WeakKeyDictionary()


def watch_of(client: "Client") -> WorkerWatch:
    """The watch that `connect` set up, or a default one for a client of the caller's own."""
    return watches.get(client) or WorkerWatch(ClusterOptions().patience)


def scheduler_lost() -> ClusterError:
    return ClusterError("the connection to the Dask scheduler was lost; the same command resumes the work")
