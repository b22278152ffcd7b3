"""Start or reach a Dask cluster."""

import contextlib
import importlib.util
import logging
import os
import ssl
import time
from collections.abc import Iterator
from typing import Any

import dask
from distributed import Client, Scheduler, Security, SpecCluster

from surgecast.jobs.compute.address import reachable_host
from surgecast.jobs.compute.errors import ClusterError, OptionError
from surgecast.jobs.compute.fleet import Fleet, WorkerWatch, watches
from surgecast.jobs.compute.local import LocalFleet, usable_cores
from surgecast.jobs.compute.options import ClusterOptions, SlurmOptions, TlsFiles
from surgecast.jobs.compute.worker import LEAN_CONFIG

log = logging.getLogger("surgecast.compute")

_CONNECT_SECONDS = 30.0


@contextlib.contextmanager
def connect(options: ClusterOptions | None = None) -> Iterator[Client]:
    """Start or reach a Dask cluster for the length of a `with` block.

    Pass the client as `cluster` to several runs, so that they share its workers. Whatever was started is
    stopped when the block ends. The client does not become Dask's default, so other computations stay where
    they would have run.

    Parameters
    ----------
    options : ClusterOptions, optional
        Where to run. By default, on every core of this machine, listening on 127.0.0.1 alone.

    Yields
    ------
    distributed.Client
        A client with at least one worker.

    Raises
    ------
    ClusterError
        If the scheduler cannot be reached, or no worker arrives in `options.worker_timeout` seconds.

    Examples
    --------
    >>> from surgecast.jobs.compute import ClusterOptions, connect
    >>> with connect(ClusterOptions(workers=1)) as client:
    ...     client.submit(sum, [1, 2, 3]).result()
    6
    """
    with connected(options or ClusterOptions()) as client:
        # Callers size their work by the cores that they find.
        watch, deadline = watches[client], time.monotonic() + 30
        while watch.expects_more(watch.threads(client)) and time.monotonic() < deadline:
            time.sleep(0.02)
        yield client


@contextlib.contextmanager
def connected(options: ClusterOptions, local: LocalFleet | None = None) -> Iterator[Client]:
    """Like `connect`, but ready as soon as there is one worker.

    `local` has this machine's workers, if they have already been started.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(_quiet())
        fleet: Fleet | None = None
        if options.scheduler:
            client = stack.enter_context(_reach(options.scheduler, options))
        elif options.slurm:
            client, fleet = _start_on_slurm(stack, options.slurm, options)
        else:
            client, fleet = _start_here(stack, options, local)
        watches[client] = WorkerWatch(options.patience, fleet)
        watches[client].wait(client)
        if isinstance(fleet, LocalFleet):
            fleet.join_last()
        yield client


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for events that are routine here, or that we report in a sentence."""
    with contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield


def _security(files: TlsFiles) -> Security:
    paths = {"ca_file": files.ca_file, "cert": files.cert, "key": files.key}
    for path in filter(None, paths.values()):
        if not os.path.isfile(path) or not os.access(path, os.R_OK):
            raise OptionError(f"cannot read the TLS file {path}")
    roles = ("client", "scheduler", "worker")
    own = {f"tls_{role}_{name}": paths[name] for role in roles for name in ("cert", "key")}
    security = Security(require_encryption=True, tls_ca_file=files.ca_file, **own)
    try:
        security.get_connection_args("client")
    except ssl.SSLError as error:
        names = ", ".join(filter(None, paths.values()))
        raise OptionError(f"{names} are not a PEM authority, certificate and matching key: {error}") from None
    return security


def _reach(address: str, options: ClusterOptions) -> Client:
    for name in ("workers", "dashboard"):
        if getattr(options, name):
            log.warning("--%s has no effect on a running scheduler", name)
    security = _security(options.tls) if options.tls else None
    if "://" not in address:
        address = f"{'tls' if security else 'tcp'}://{address}"
    if address.startswith("tls://") and not security and not dask.config.get("distributed.comm.tls.ca-file"):
        raise OptionError(f"{address} needs --tls-ca-file, --tls-cert and --tls-key")
    address = address.rstrip("/")
    if not address.rpartition(":")[2].isdigit():
        address += ":8786"
    try:
        timeout = options.worker_timeout or _CONNECT_SECONDS
        return Client(address, security=security, timeout=timeout, set_as_default=False)
    except ValueError as error:
        raise OptionError(f"cannot use the scheduler {address}: {error}") from None
    except OSError as error:
        raise ClusterError(
            f"cannot reach a Dask scheduler at {address}: {error.__cause__ or error}"
        ) from None


def _start_scheduler(
    stack: contextlib.ExitStack, options: ClusterOptions, security: Security | None, **network: Any
) -> Client:
    settings = {
        "protocol": "tls" if security else "tcp",
        "port": 0,
        "security": security,
        "dashboard": bool(options.dashboard),
        "dashboard_address": options.dashboard_address,
        **network,
    }
    routes: dict[str, Any] = {} if options.dashboard else {"distributed.scheduler.http.routes": []}
    try:
        with dask.config.set(LEAN_CONFIG | routes):
            cluster = SpecCluster(scheduler={"cls": Scheduler, "options": settings}, security=security)
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, security=security, set_as_default=False))
    except (RuntimeError, OSError, ValueError) as error:
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        raise ClusterError(f"cannot start Dask's scheduler: {cause}") from None
    if options.dashboard:
        host = options.dashboard_address.rpartition(":")[0]
        log.info("Dask's dashboard is at http://%s:%d/status", host, cluster.scheduler.http_server.port)
    return client


def _start_here(
    stack: contextlib.ExitStack, options: ClusterOptions, local: LocalFleet | None
) -> tuple[Client, Fleet]:
    if options.tls:
        raise OptionError("TLS files are for --scheduler or --slurm; a local run listens on 127.0.0.1 alone")
    # The workers start before the scheduler and also stop before it, or it would wait for them.
    with contextlib.ExitStack() as starting:
        fleet = starting.enter_context(local or LocalFleet(usable_cores(options)))
        client = _start_scheduler(stack, options, None, host="127.0.0.1")
        stack.push(starting.pop_all())
    fleet.join(client.scheduler.address)
    return client, fleet


def _start_on_slurm(
    stack: contextlib.ExitStack, slurm: SlurmOptions, options: ClusterOptions
) -> tuple[Client, Fleet]:
    temporary_keys = slurm.encrypt and not options.tls
    needed = ["dask_jobqueue", "cryptography"] if temporary_keys else ["dask_jobqueue"]
    if not all(map(importlib.util.find_spec, needed)):
        raise OptionError("SLURM needs more packages: pip install 'surgecast[slurm]'")
    from surgecast.jobs.compute.slurm import SlurmFleet

    security = _security(options.tls) if options.tls else None
    if temporary_keys:
        security = Security.temporary()
    network = {"interface": slurm.interface} if slurm.interface else {"host": slurm.host or reachable_host()}
    with contextlib.ExitStack() as starting:
        fleet = starting.enter_context(SlurmFleet(slurm, options.workers))
        client = _start_scheduler(stack, options, security, **network)
        stack.push(starting.pop_all())
    fleet.join(client, security)
    return client, fleet
