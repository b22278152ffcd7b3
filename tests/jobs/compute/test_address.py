"""Workers are never sent to their own loopback address. Each case has a private network, joined to none."""

import shutil
import sys
from pathlib import Path

import pytest
from real_runs import in_subprocess

SBATCH = Path(__file__).parents[3] / "deploy/slurm/surgecast.sbatch"
NETWORK = """
hostname "$NAME" && mount --bind hosts /etc/hosts && mount --bind nsswitch.conf /etc/nsswitch.conf &&
ip link set lo up && ip link add service type veth peer name main &&
ip address add 169.254.3.1/24 dev service && ip address add 10.77.0.5/24 dev main &&
ip link set service up && ip link set main up && echo ready && exec "$@"
"""
CASES = [
    ("login", "127.0.1.1 login", "10.77.0.5"),
    ("login", "", "10.77.0.5"),
    ("login", "10.77.0.5 login", "login"),
    ("localhost", "", "localhost"),
]


def on_machine(folder, name, hosts, *command, **env):
    (folder / "hosts").write_text(f"127.0.0.1 localhost\n{hosts}\n")
    (folder / "nsswitch.conf").write_text("hosts: files\n")
    if not shutil.which("unshare") or not shutil.which("ip"):
        pytest.skip("a private network needs unshare and ip")
    private = ["unshare", "--user", "--map-root-user", "--uts", "--mount", "--net", "sh", "-c", NETWORK, "sh"]
    outcome = in_subprocess(*private, *command, env={"NAME": name, **env}, cwd=folder)
    if not outcome.out.startswith("ready"):
        pytest.skip(f"a private network cannot be made here: {outcome.err}")
    return outcome.out.split()[1:]


@pytest.mark.parametrize(("name", "hosts", "host"), CASES)
def test_the_scheduler_of_batch_jobs(tmp_path, name, hosts, host):
    script = "from surgecast.jobs.compute.address import reachable_host; print(reachable_host())"
    assert on_machine(tmp_path, name, hosts, sys.executable, "-c", script) == [host]


@pytest.mark.parametrize(("name", "hosts", "host"), CASES)
def test_the_scheduler_of_one_allocation(tmp_path, name, hosts, host):
    (tmp_path / "dask").write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / "dask").chmod(0o755)
    env = {"PATH": f"{tmp_path}:/usr/sbin:/usr/bin:/sbin:/bin", "SLURM_JOB_ID": "1"}
    words = on_machine(tmp_path, name, hosts, "bash", SBATCH, "run", **env)
    assert words[words.index("--host") + 1] == host
