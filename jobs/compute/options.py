"""Where a job runs, as plain values. The fields are also the keys of a cluster file."""

import math
import re
from dataclasses import dataclass

from surgecast.jobs.compute.errors import OptionError

MAX_WORKERS = 100_000


def _require(holds: object, key: str, rule: str, value: object) -> None:
    if not holds:
        raise OptionError(f"{key} must be {rule}, not {value!r}", key)


@dataclass(frozen=True, kw_only=True)
class TlsFiles:
    """The PEM files for a cluster that uses TLS.

    Parameters
    ----------
    ca_file : str
        The certificate of the authority that signed the certificates of the scheduler and every worker.
    cert : str
        This machine's certificate.
    key : str, optional
        The private key of that certificate. By default it is read from `cert`.
    """

    ca_file: str
    cert: str
    key: str | None = None


@dataclass(frozen=True, kw_only=True)
class SlurmOptions:
    """The SLURM batch jobs that hold the workers. The scheduler runs inside the command that submits them.

    Parameters
    ----------
    partition : str, optional
        The partition to submit to, as for `sbatch`. By default SLURM chooses.
    account : str, optional
        The account to charge, as for `sbatch`. By default SLURM chooses.
    cores : int, optional
        The cores in each batch job. By default, the `workers` are shared among equal jobs of at most 8.
    memory : str, optional
        The memory for each batch job, such as `16G`. By default SLURM chooses.
    walltime : str
        Each batch job's time limit, in any form that `sbatch --time` takes. Workers retire shortly before it,
        at staggered times, and a new batch job replaces each one that ends.
    sbatch : tuple of str
        More options for `sbatch`, such as `--qos=short`, which are passed to it without a shell. With
        `--clusters`, each job is followed and cancelled on the cluster that took it. By default there are
        none.
    setup : tuple of str
        Shell lines to run before the workers start, such as `module load python`. By default there are none.
    python : str, optional
        The Python interpreter on the compute nodes. By default it has the same path as the one that runs the
        command.
    interface : str, optional
        The network interface for the scheduler and the workers, such as `ib0`. Give this or `host`, not both.
        By default the scheduler's address is found as for `host`.
    host : str, optional
        The address at which the workers reach the scheduler. By default it is this machine's name, or its
        first IPv4 network if the name leads to loopback, as Debian's `127.0.1.1` does.
    directory : str, optional
        A folder that the compute nodes share, for the run's temporary keys and logs. By default it is the
        current folder.
    log_directory : str, optional
        A folder in which to keep the workers' logs. By default they are deleted when the run ends.
    encrypt : bool
        Whether to make TLS keys for this run alone, so that other users of the cluster cannot send it work.
        If `tls` gives files, those are used instead.
    """

    partition: str | None = None
    account: str | None = None
    cores: int | None = None
    memory: str | None = None
    walltime: str = "01:00:00"
    sbatch: tuple[str, ...] = ()
    setup: tuple[str, ...] = ()
    python: str | None = None
    interface: str | None = None
    host: str | None = None
    directory: str | None = None
    log_directory: str | None = None
    encrypt: bool = True

    def __post_init__(self) -> None:
        _require(self.cores is None or 1 <= self.cores <= 4096, "cores", "from 1 to 4096", self.cores)
        sized = self.memory is None or self.sbatch_memory
        _require(sized, "memory", "a whole number with its unit, such as 16G or 500M", self.memory)
        _require(self.walltime_seconds, "walltime", "a time such as 01:30:00, 90 or 2-00", self.walltime)
        for argument in self.sbatch:
            _require(argument.startswith("-"), "sbatch", "a list of options such as --qos=short", argument)
        if self.interface and self.host:
            raise OptionError("give interface or host, not both", "host")

    @property
    def sbatch_memory(self) -> str | None:
        """`memory` as `sbatch` takes it; None if it is not given or cannot be read."""
        match = re.fullmatch(r"(\d+) ?([KMGT])(?:I?B)?", (self.memory or "").strip().upper())
        return "".join(match.groups()) if match else None

    @property
    def walltime_seconds(self) -> int:
        """`walltime` in seconds; 0 if it cannot be read."""
        match = re.fullmatch(r"(?:(\d{1,4})-)?(\d{1,6}(?::\d\d?){0,2})", self.walltime.strip())
        if not match:
            return 0
        fields = [int(field) for field in match[2].split(":")]
        units = (3600, 60, 1) if match[1] or len(fields) == 3 else (60, 1)
        return int(match[1] or 0) * 86400 + sum(n * unit for n, unit in zip(fields, units, strict=False))


@dataclass(frozen=True, kw_only=True)
class ClusterOptions:
    """Where a job runs. The default is every core of this machine.

    Parameters
    ----------
    workers : int, optional
        The number of cores to use. By default it is all of this machine's or, on SLURM, one batch job's. It
        has no effect on a running scheduler, which brings its own workers.
    scheduler : str, optional
        The address of a running Dask scheduler whose workers are to be used, such as `tcp://10.0.0.5:8786` or
        `tls://10.0.0.5:8786`. By default, a scheduler is started for the run.
    slurm : SlurmOptions, optional
        Submit the workers to SLURM, with these settings. In a cluster file, `slurm:` with nothing under it
        uses SLURM with the default settings. Without it, SLURM is not used.
    tls : TlsFiles, optional
        The certificates for a `tls://` scheduler or for SLURM. By default, a run on SLURM makes its own.
    worker_timeout : float, optional
        Give up after this many seconds without any worker. By default it is 300, or 1,800 on SLURM.
    dashboard : str, optional
        Serve Dask's dashboard at this `PORT` of 127.0.0.1, or at `HOST:PORT`. By default there is no
        dashboard.
    """

    workers: int | None = None
    scheduler: str | None = None
    slurm: SlurmOptions | None = None
    tls: TlsFiles | None = None
    worker_timeout: float | None = None
    dashboard: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            _require(1 <= self.workers <= MAX_WORKERS, "workers", f"from 1 to {MAX_WORKERS:,}", self.workers)
        if self.worker_timeout is not None:
            positive = 0 < self.worker_timeout < math.inf
            _require(positive, "worker_timeout", "a positive number of seconds", self.worker_timeout)
        if self.dashboard is not None:
            match = re.fullmatch(r"(?:[\w.-]*:)?(\d{1,5})", self.dashboard)
            _require(match and int(match[1]) < 65536, "dashboard", "PORT or HOST:PORT", self.dashboard)
        if self.scheduler is not None:
            match = re.fullmatch(r"(?:\w+://)?(?:[\w.-]+|\[[\da-fA-F:.]+\])(?::(\d{1,5}))?/?", self.scheduler)
            if not match or int(match[1] or 0) > 65535:  # Not echoed, since it may hold a password.
                raise OptionError("scheduler must be an address such as tcp://10.0.0.5:8786", "scheduler")
            if self.slurm:
                raise OptionError("choose a running scheduler or SLURM, not both", "scheduler")
            if self.tls and self.scheduler.startswith("tcp://"):
                raise OptionError("with TLS files, the scheduler's address must start tls://", "scheduler")

    @property
    def patience(self) -> float:
        """The seconds to wait for a worker: `worker_timeout`, or its default."""
        return self.worker_timeout or (1800.0 if self.slurm else 300.0)

    @property
    def dashboard_address(self) -> str:
        """Where the scheduler serves HTTP, which it does even without a dashboard."""
        host, _, port = (self.dashboard or "0").rpartition(":")
        return f"{host or '127.0.0.1'}:{port}"
