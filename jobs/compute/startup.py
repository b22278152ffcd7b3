"""A cluster that gets ready while the client plans. Importing this module is quick."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from surgecast.ensemble.side_by_side import on_workers
from surgecast.jobs.compute.local import LocalFleet, usable_cores
from surgecast.jobs.compute.options import ClusterOptions

if TYPE_CHECKING:
    from distributed import Client


class Startup(contextlib.ExitStack):
    """Starts this machine's workers at once, and any other cluster when `client` is first read.

    Until it is closed, its workers make the calls of `side_by_side`. Closing it stops whatever it started. A
    client of the caller's own is left as it is.
    """

    def __init__(self, cluster: "ClusterOptions | Client | None") -> None:
        super().__init__()
        self._cluster = cluster = ClusterOptions() if cluster is None else cluster
        self._fleet = None
        if isinstance(cluster, ClusterOptions) and not (cluster.scheduler or cluster.slurm):
            self._fleet = self.enter_context(LocalFleet(usable_cores(cluster), prepared=True))
        self.enter_context(on_workers(self._in_order, self._start))

    @functools.cached_property
    def client(self) -> "Client":
        """A client with at least one worker."""
        from surgecast.jobs.compute.connection import connected

        if not isinstance(self._cluster, ClusterOptions):
            return self._cluster
        return self.enter_context(connected(self._cluster, self._fleet))

    def _in_order(
        self, function: Callable[..., Any], arguments: Sequence[tuple], label: str
    ) -> Iterator[Any]:
        from surgecast.jobs.compute.checks import check_versions
        from surgecast.jobs.compute.tasks import run_in_order

        if not self._fleet:
            check_versions(self.client)
        return run_in_order(self.client, function, arguments, label=label)

    def _start(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        call = functools.partial(function, *arguments)
        # A short call is worth neither connecting, nor waiting in the queue of another's cluster.
        is_at_hand = self._fleet and "client" in vars(self)
        return self.client.submit(call, pure=False).result if is_at_hand else call

    def close_on_error(self, kind: type[BaseException] | None, *_: object) -> None:
        """For `ExitStack.push`: stops the workers if the block fails, since tasks may still be running."""
        if kind:
            self.close()
