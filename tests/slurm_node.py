"""A private one-node SLURM on 127.0.0.1. To use it: ``from slurm_node import slurm_node``."""

import contextlib
import functools
import getpass
import importlib.util
import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

PARTITION = "debug"
_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
SETTINGS = """\
ClusterName=surgecast
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
KillWait=2
"""
_MACHINE = """\
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000 State=UNKNOWN
PartitionName={partition} Nodes={host} Default=YES MaxTime=INFINITE State=UP
"""


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as two:
        return one.getsockname()[1], two.getsockname()[1]


def _wait(condition, seconds):
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.1)
    return met


def slurm(*command):
    """The output of a SLURM command."""
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()


@contextlib.contextmanager
def _daemon(folder, name, *arguments):
    with open(folder / f"{name}.log", "w") as log:
        command = [*on_loopback(), shutil.which(name, path=_PATH), *arguments]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=folder)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def give_up(reason):
    """CI sets the variable, so that a SLURM that does not start cannot pass for one that works."""
    (pytest.fail if os.environ.get("SURGECAST_REQUIRE_SLURM") else pytest.skip)(reason)


@functools.cache
def on_loopback():
    """The words to put before a command so that the machine's name is localhost to it; None if none will.

    With any other name, SLURM or Dask's scheduler would listen beyond loopback. A private name needs root.
    """
    renamed = ("unshare", "--uts", "sh", "-c", 'hostname localhost && exec "$@"', "sh")
    if shutil.which("unshare") and subprocess.run([*renamed, "true"], capture_output=True).returncode == 0:
        return renamed
    return () if socket.gethostname() == "localhost" else None


def _check_installed():
    for name in ("munged", "slurmctld", "slurmd", "sbatch"):
        if not shutil.which(name, path=_PATH):
            give_up(f"SLURM is not installed (no {name}); it needs the packages slurm-wlm and munge")
    if not importlib.util.find_spec("dask_jobqueue"):
        give_up("dask-jobqueue is not installed")
    if on_loopback() is None:
        give_up("SLURM would listen beyond loopback: this machine's name cannot be masked")


@pytest.fixture(scope="module")
def slurm_node():
    """Start munge and SLURM, point this process and its children at them, and give their folder."""
    _check_installed()
    host, user = "localhost", getpass.getuser()
    with contextlib.ExitStack() as stack:
        # Not pytest's folder: munge's socket needs a short path that everyone may traverse.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        config = SETTINGS.format(user=user, folder=folder)
        config += _MACHINE.format(host=host, ports=_free_ports(), partition=PARTITION)
        (folder / "slurm.conf").write_text(config)
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(folder / "slurm.conf"))

        def require(condition):
            if not _wait(condition, 90):
                ends = [log.read_text().strip().splitlines()[-1:] for log in sorted(folder.glob("*.log"))]
                give_up(f"SLURM did not start here: {ends}")

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        stack.enter_context(_daemon(folder, "munged", "-F", f"--socket={folder}/munge.socket", *files))
        require((folder / "munge.socket").exists)
        stack.enter_context(_daemon(folder, "slurmctld", "-D"))
        stack.enter_context(_daemon(folder, "slurmd", "-D", "-N", host))
        require(lambda: slurm("sinfo", "--noheader", "--format=%T") == "idle")
        try:
            yield folder
        finally:
            slurm("scancel", f"--partition={PARTITION}")
            _wait(lambda: not slurm("squeue", "--noheader"), 15)
