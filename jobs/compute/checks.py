"""Check that every worker can do this run's work."""

import functools
import importlib.metadata
import pickle
from typing import TYPE_CHECKING

from distributed import Client

from surgecast.jobs.compute.errors import ClusterError
from surgecast.jobs.compute.fleet import watch_of

if TYPE_CHECKING:
    from surgecast.storage import Target


@functools.cache
def installed_version() -> str:
    return importlib.metadata.version("surgecast")


def check_workers(client: Client, target: "Target") -> None:
    """Check that every worker has this version of Surgecast and can write to a store.

    `run_job` does this itself, so it is needed only if you fill a store with tasks of your own. Workers that
    join later are checked too: `run_tasks` compares versions before each task, and a target refuses to write
    anywhere but in the store that was opened.

    Parameters
    ----------
    client : distributed.Client
        From `connect`, or any other Dask client. If it has no worker yet, one is waited for.
    target : surgecast.storage.Target
        The `target` of an open `StoreWriter`.

    Raises
    ------
    ClusterError
        If any worker cannot do the work. The message gives the reasons of the first three.

    Examples
    --------
    >>> import pandas as pd
    >>> import xarray as xr
    >>> from surgecast.jobs.compute import ClusterOptions, check_workers, connect
    >>> from surgecast.storage import Layout, StoreWriter, Variable
    >>> dates = pd.date_range("2026-01-01", periods=7)
    >>> axes = xr.Dataset(coords={"region": ["A"], "scenario": ["usual"], "seed": [0], "date": dates})
    >>> layout = Layout(axes, [Variable("census", "int32")], 1, "my job", {("A", "usual"): "first try"})
    >>> with StoreWriter("mine.zarr", layout) as writer, connect(ClusterOptions(workers=1)) as client:
    ...     check_workers(client, writer.target)
    """
    _check(client, pickle.dumps(target))


def check_versions(client: Client) -> None:
    """`check_workers` before there is a store."""
    _check(client, None)


def _check(client: Client, pickled_target: bytes | None) -> None:
    # Nested, and free of this module's names, so that it is sent by value to a worker that lacks Surgecast.
    def inspect(version: str, pickled_target: bytes | None) -> str | None:
        import importlib.metadata
        import pickle

        try:
            found = importlib.metadata.version("surgecast")
            if found != version:
                return f"it has Surgecast {found}, and this is {version}"
            if pickled_target:
                pickle.loads(pickled_target).probe()
        except importlib.metadata.PackageNotFoundError:
            return "Surgecast is not installed there"
        except Exception as error:
            return str(error)
        return None

    watch_of(client).wait(client)
    # A worker that fails to answer has gone, and its replacement is a late joiner.
    answers = client.run(inspect, installed_version(), pickled_target, on_error="ignore")
    if problems := {address: problem for address, problem in sorted(answers.items()) if problem}:
        lines = [f"  {address}: {problem}" for address, problem in list(problems.items())[:3]]
        raise ClusterError(
            "\n".join([f"{len(problems)} of {len(answers)} workers cannot run this job:", *lines])
        )
