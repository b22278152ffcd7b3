"""A private SLURM of a login node and three compute nodes, each a box, on the networks eth0 and ib0."""

import contextlib
import os
import tempfile
from pathlib import Path

import pytest
from boxes import PATH, Box, lacking
from real_runs import in_subprocess, wait_for
from slurm_node import PARTITION, SETTINGS, give_up

NUMBERS = {"login": 10, "n1": 1, "n2": 2, "n3": 3}
NETWORKS = {"eth0": "10.77.0", "ib0": "10.78.0"}
_MACHINES = f"""\
SlurmctldHost=login(10.77.0.10)
NodeName=n[1-3] NodeAddr=10.77.0.[1-3] CPUs=1 RealMemory=16000
PartitionName={PARTITION} Nodes=n[1-3] Default=YES MaxTime=INFINITE State=UP
"""


class Cluster:
    def __init__(self, folder, stack):
        self.folder = folder
        (folder / "slurm.conf").write_text(SETTINGS.format(user="root", folder=folder) + _MACHINES)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        env = {name: os.environ[name] for name in ("HOME", "NUMBA_CACHE_DIR") if name in os.environ}
        env |= {"SLURM_CONF": str(folder / "slurm.conf"), "TMPDIR": str(folder)}
        # The least that Dask allows. It otherwise takes 30 s to notice a silent node.
        env["DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP"] = "11s"
        self.boxes = {name: stack.enter_context(Box(name, env)) for name in NUMBERS}
        self.login = self.boxes["login"]
        for name in NUMBERS:
            self._connect(name)
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed", "log")]
        self.login.run("munged", f"--socket={folder}/munge.socket", *files)
        self.login.run("slurmctld", "-L", folder / "slurmctld.log")
        for name in ("n1", "n2", "n3"):
            self.boxes[name].run("slurmd", "-L", folder / f"{name}.log")
        wait_for(lambda: self.login.run("sinfo", "--noheader", "--format=%D %T") == "3 idle")

    def _connect(self, name):
        box, hosts = self.boxes[name], self.folder / f"{name}.hosts"
        others = "".join(f"10.77.0.{number} {other}\n" for other, number in NUMBERS.items() if other != name)
        hosts.write_text(f"127.0.0.1 localhost\n127.0.1.1 {name}\n{others}")  # As Debian has it.
        script = f"mount --bind {hosts} /etc/hosts"
        for link, network in NETWORKS.items():
            if box is self.login:
                script += f"; ip link add {link} address 02:00:00:00:00:{network[3:5]} type bridge"
            else:
                cable = f"ip link add {name}{link} up master {link} type veth peer {link} netns {box.pid}"
                outcome = in_subprocess(
                    "nsenter", "-n", "-t", self.login.pid, *cable.split(), env={"PATH": PATH}
                )
                assert outcome.status == 0, outcome.err
            script += f"; ip address add {network}.{NUMBERS[name]}/24 dev {link}; ip link set {link} up"
        box.run("sh", "-ec", script)

    def cut_power(self, name):
        """Nothing gets out to say that the node has gone. SLURM is told, to save waiting for its timeout."""
        for link in NETWORKS:
            self.boxes[name].run("ip", "link", "set", link, "down")
        self.boxes[name].kill()
        self.login.run("scontrol", "update", f"NodeName={name}", "State=DOWN", "Reason=power")


@pytest.fixture
def cluster():
    if reason := lacking("munged", "slurmctld", "slurmd", "sbatch"):
        (pytest.skip if "root" in reason else give_up)(f"no SLURM of three nodes: {reason}")
    with contextlib.ExitStack() as stack:
        # Not pytest's folder: munge's socket needs a short path that everyone may traverse.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        yield Cluster(folder, stack)
