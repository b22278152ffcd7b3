"""Workers in SLURM batch jobs, through dask-jobqueue.

It only writes the batch scripts. Its cluster class neither replaces a job that ends nor reports one that
``sbatch`` refuses, and it forgets which cluster took a job.
"""

import contextlib
import itertools
import logging
import math
import os
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from distributed import Client, Security

from surgecast.jobs.compute import slurm_commands
from surgecast.jobs.compute.errors import ClusterError, OptionError
from surgecast.jobs.compute.fleet import Fleet
from surgecast.jobs.compute.local import ONE_THREAD, even_shares, share_cores
from surgecast.jobs.compute.options import SlurmOptions
from surgecast.jobs.compute.signals import keeping_ctrl_c
from surgecast.jobs.compute.slurm_commands import BatchJob
from surgecast.storage.processes import is_running, signature

# Importing dask-jobqueue makes Ctrl-C exit with status 0, as if the run had succeeded.
with keeping_ctrl_c():
    from dask_jobqueue.slurm import SLURMJob

log = logging.getLogger("surgecast.compute")

_JOB_CORES = 8
_FAILED_STARTS = 3
_PREFIX = ".surgecast-"
_CLUSTERS = "clusters"  # a file that tells the next run where a killed one submitted its jobs


def share_jobs(cores: int | None, job_cores: int | None) -> list[int]:
    """The cores of each batch job."""
    cores = cores or job_cores or 1
    if job_cores:
        return [min(job_cores, cores - first) for first in range(0, cores, job_cores)]
    return even_shares(cores, math.ceil(cores / _JOB_CORES))


def lifetime(walltime: int) -> tuple[float, float]:
    """When workers retire, and the spread either side, in seconds. The rest is for starting and stopping."""
    stagger = min(walltime / 20, 240)
    return walltime - min(walltime / 4, 120) - stagger, stagger


def _job_name(folder: Path) -> str:
    """A name that no other run's batch jobs have. Their ids would not do, since SLURM reuses those."""
    return folder.name.removeprefix(".")


def _clear_dead_runs(directory: Path) -> None:
    """Cancel the jobs and remove the keys of this user's runs that were killed on this machine."""
    for folder in directory.glob(f"{_PREFIX}*"):
        with contextlib.suppress(OSError, ClusterError):
            if folder.lstat().st_uid == os.getuid() and is_running((folder / "owner").read_bytes()) is False:
                used = folder / _CLUSTERS
                for cluster in {"", *(used.read_text().split() if used.exists() else ())}:
                    slurm_commands.cancel_by_name(_job_name(folder), cluster)
                shutil.rmtree(folder)


class SlurmFleet(Fleet):
    """Batch jobs that hold the workers. Each one that ends is replaced."""

    check_seconds = 10.0

    def __init__(self, options: SlurmOptions, cores: int | None) -> None:
        super().__init__()
        if not shutil.which("sbatch"):
            raise OptionError("SLURM's sbatch command is not on the PATH; run this on a login node")
        self._options = options
        self._cores = share_jobs(cores, options.cores)
        self._jobs: list[BatchJob | None] = [None] * len(self._cores)
        self._names = (f"surgecast-{n}" for n in itertools.count())
        self._arguments: list[str] = []
        self._failed_starts = 0
        self._last_ended: BatchJob | None = None
        try:
            if options.log_directory:
                Path(options.log_directory).mkdir(parents=True, exist_ok=True)
            directory = Path(options.directory or ".").absolute()
            _clear_dead_runs(directory)
            self._folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=directory))
            (self._folder / "owner").write_bytes(signature())
        except OSError as error:
            raise OptionError(f"cannot make a folder for SLURM's workers: {error}") from None
        self._logs = Path(options.log_directory or self._folder).absolute()

    def join(self, client: Client, security: Security | None) -> None:
        self._client = client
        tls = security.get_tls_config_for_role("worker") if security else {}
        for name, value in tls.items():
            if value and name != "ciphers":
                if "\n" in value:  # A key made for this run. Only its owner can enter the folder.
                    (self._folder / name).write_text(value)
                    value = self._folder / name
                self._arguments += [f"--tls-{name.replace('_', '-')}", str(Path(value).absolute())]
        self.keep_running()
        log.info("Submitted %d SLURM job(s) for %d core(s)", len(self._cores), sum(self._cores))

    def job(self, address: str, cores: int) -> SLURMJob:
        """One batch job. Users' text is quoted in its script; the rest reaches ``sbatch`` as arguments."""
        options = self._options
        retire, stagger = lifetime(options.walltime_seconds)
        # dask-worker gives all its processes the same number of threads.
        processes = next(n for n in range(len(share_cores(cores)), cores + 1) if cores % n == 0)
        arguments = [*self._arguments, "--lifetime", f"{retire:g}s", "--lifetime-stagger", f"{stagger:g}s"]
        arguments += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--memory-limit", "0"]
        arguments += ["--interface", options.interface] if options.interface else []
        return SLURMJob(
            shlex.quote(address),
            name=next(self._names),
            job_name=_job_name(self._folder),
            cores=cores,
            processes=processes,
            memory="1GB",  # Required here, but SLURM enforces memory, so both its uses are overridden.
            job_directives_skip=["--mem"],
            walltime=options.walltime.strip(),
            python=shlex.quote(options.python or sys.executable),
            worker_extra_args=[shlex.quote(argument) for argument in arguments],
            job_script_prologue=[*(f"export {k}={v}" for k, v in ONE_THREAD.items()), *options.setup],
        )

    def _sbatch_flags(self) -> list[str]:
        named = {
            "partition": self._options.partition,
            "account": self._options.account,
            "mem": self._options.sbatch_memory,
            "output": f"{str(self._logs).replace('%', '%%')}/surgecast-%j.log",
        }
        flags = [f"--{name}={value}" for name, value in named.items() if value]
        return ["--nodes=1", *flags, *self._options.sbatch]

    def replenish(self) -> None:
        queued = slurm_commands.states(self._submitted())
        for i, job in enumerate(self._jobs):
            if job is not None and job not in queued:
                self._jobs[i], self._last_ended = None, job
                self._failed_starts = 0 if "Registered to" in self._log(job) else self._failed_starts + 1
                log.info("SLURM job %s has ended", job)
        if self._failed_starts and self._client.nthreads():
            self._failed_starts = 0
        if self._failed_starts >= _FAILED_STARTS * len(self._jobs):
            self.failure = f"SLURM's jobs end without starting a worker. {self.explain()}"
            return
        for i, cores in enumerate(self._cores):
            if self._jobs[i] is None and not self._stopping.is_set():
                with self.job(self._client.scheduler.address, cores).job_file() as script:
                    self._jobs[i] = submitted = slurm_commands.submit(script, self._sbatch_flags())
                with open(self._folder / _CLUSTERS, "a") as clusters:
                    print(submitted.cluster, file=clusters)

    def _submitted(self) -> list[BatchJob]:
        return [job for job in self._jobs if job]

    def stop(self) -> None:
        try:
            slurm_commands.cancel(self._submitted())
        except ClusterError as error:
            log.warning("%s", error)
        finally:
            shutil.rmtree(self._folder, ignore_errors=True)

    def explain(self) -> str:
        try:
            states = slurm_commands.states(self._submitted())
        except ClusterError as error:
            return f"{error}."
        lines = [f"SLURM job {job} is {state}." for job, state in list(states.items())[:3]]
        if running := [job for job, state in states.items() if state.startswith("RUNNING")]:
            address = self._client.scheduler.address
            lines.append(f"If the nodes cannot reach {address}, set slurm.interface in a cluster file.")
        if (job := self._last_ended or next(iter(running), None)) and (text := self._log(job)):
            lines.append(f"The log of job {job} ends:\n" + "\n".join(text.splitlines()[-8:]))
        return " ".join(lines)

    def _log(self, job: BatchJob) -> str:
        try:
            return (self._logs / f"surgecast-{job.number}.log").read_text(errors="replace")
        except OSError:
            return ""
