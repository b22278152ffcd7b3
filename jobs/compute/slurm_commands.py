"""SLURM's own commands: submitting, listing and cancelling batch jobs, on any of a site's clusters."""

import getpass
import re
import subprocess
from collections.abc import Collection, Iterable
from typing import NamedTuple

from surgecast.jobs.compute.errors import ClusterError, OptionError


class BatchJob(NamedTuple):
    number: str
    cluster: str = ""  # Empty for this machine's own. Each cluster counts its jobs separately.

    def __str__(self) -> str:
        return f"{self.number} on {self.cluster}" if self.cluster else self.number


def _run(command: str, *arguments: str, cluster: str = "", timeout: float | None = 60) -> str:
    words = [command, *([f"--clusters={cluster}"] if cluster else []), *arguments]
    try:
        return subprocess.run(
            words, capture_output=True, text=True, errors="replace", timeout=timeout, check=True
        ).stdout
    except (OSError, subprocess.SubprocessError) as error:
        raise ClusterError(
            f"{command} failed: {str(getattr(error, 'stderr', '') or error).strip()}"
        ) from None


def submit(script: str, flags: Iterable[str]) -> BatchJob:
    try:
        # No time limit: giving up on a slow answer could leave a job whose number nobody knows.
        answer = _run("sbatch", "--parsable", *flags, script, timeout=None)
    except ClusterError as error:
        raise OptionError(f"SLURM refused the workers' job: {error}") from None
    # Some sites print a banner first.
    if not (jobs := re.findall(r"^(\d+)(?:;(\S+))?\s*$", answer, re.MULTILINE)):
        raise OptionError(f"sbatch gave no job number, but said: {answer.strip()}")
    return BatchJob(*jobs[-1])


def states(jobs: Collection[BatchJob]) -> dict[BatchJob, str]:
    """The state, and its reason, of each of these jobs that has not ended."""
    found = {}
    for cluster in {job.cluster for job in jobs}:
        rows = _run("squeue", "--me", "--all", "--noheader", "--format=%A %T (%r)", cluster=cluster)
        for row in rows.splitlines():
            number, _, state = row.partition(" ")
            found[BatchJob(number, cluster)] = state.removesuffix(" (None)")
    return {job: found[job] for job in jobs if job in found}


def cancel(jobs: Collection[BatchJob]) -> None:
    """A cluster that cannot be reached does not keep the others' jobs alive."""
    failures = []
    for cluster in sorted({job.cluster for job in jobs}):
        try:
            _run("scancel", *(job.number for job in jobs if job.cluster == cluster), cluster=cluster)
        except ClusterError as error:
            failures.append(error)
    if failures:
        raise failures[0]


def cancel_by_name(name: str, cluster: str) -> None:
    _run("scancel", f"--user={getpass.getuser()}", f"--name={name}", cluster=cluster)
