"""A cluster that gets ready while the client plans. Importing this module is quick."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from surgecast.ensemble.side_by_side import Result, Workers, on_workers
from surgecast.jobs.compute.local import LocalFleet, usable_cores
from surgecast.jobs.compute.options import ClusterOptions

if TYPE_CHECKING:
    from distributed import Client

# Seconds of work. The first that is sent must also repay the workers' import of xarray and pandas.
_WORTH_SENDING, _WORTH_SENDING_FIRST = 0.2, 1.0


class Startup(contextlib.ExitStack, Workers):
    """Starts this machine's workers at once, and any other cluster when `client` is first read.

    Until it is closed, its workers make the calls of `side_by_side`. Closing it stops whatever it started. A
    client of the caller's own is left as it is.
    """

    def __init__(self, cluster: "ClusterOptions | Client | None") -> None:
        super().__init__()
        self._cluster = cluster = ClusterOptions() if cluster is None else cluster
        self._fleet, self._has_sent = None, False
        if isinstance(cluster, ClusterOptions) and not (cluster.scheduler or cluster.slurm):
            self._fleet = self.enter_context(LocalFleet(usable_cores(cluster), prepared=True))
        self.enter_context(on_workers(self))

    def imports_done(self) -> None:
        """Start the last local worker. The others are done importing too by now, which frees a core."""
        if self._fleet:
            self._fleet.start_last()

    @functools.cached_property
    def client(self) -> "Client":
        """A client with at least one worker."""
        from surgecast.jobs.compute.connection import connected

        if not isinstance(self._cluster, ClusterOptions):
            return self._cluster
        return self.enter_context(connected(self._cluster, self._fleet))

    def side_by_side(
        self, function: Callable[..., Result], arguments: Sequence[tuple], label: str, seconds: float
    ) -> Iterator[Result]:
        from surgecast.jobs.compute.checks import check_versions
        from surgecast.jobs.compute.tasks import run_in_order

        if seconds < (_WORTH_SENDING if self._has_sent else _WORTH_SENDING_FIRST):
            return super().side_by_side(function, arguments, label, seconds)
        if not (self._fleet or self._has_sent):
            check_versions(self.client)
        self._has_sent = True
        return run_in_order(self.client, function, arguments, label=label)

    def started(self, call: Callable[[], Result]) -> Callable[[], Result]:
        # A short call is worth neither connecting, nor waiting in the queue of another's cluster.
        is_at_hand = self._fleet and "client" in vars(self)
        return self.client.submit(call, pure=False).result if is_at_hand else call

    def close_on_error(self, kind: type[BaseException] | None, *_: object) -> None:
        """For `ExitStack.push`: stops the workers if the block fails, since tasks may still be running."""
        if kind:
            self.close()
