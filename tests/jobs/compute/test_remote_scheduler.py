import contextlib
import dataclasses
import json
import os
import socket
import subprocess
import sys
import time

import pytest
from distributed import Security
from toy_store import layout, run, snapshot, write

from surgecast.jobs.compute import ClusterError, ClusterOptions, TlsFiles, check_workers, connect, run_tasks
from surgecast.storage import StoreWriter

pytestmark = pytest.mark.slow


def new_keys(folder):
    folder.mkdir()
    keys = Security.temporary().get_tls_config_for_role("client")
    for name in ("cert", "key"):
        (folder / name).write_text(keys[name])
    return TlsFiles(ca_file=str(folder / "cert"), cert=str(folder / "cert"), key=str(folder / "key"))


@contextlib.contextmanager
def dask_process(role, tls, *arguments):
    command = [sys.executable, "-m", "dask", role, *arguments, "--host", "127.0.0.1", "--protocol", "tls"]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command += ["--tls-ca-file", tls.ca_file, "--tls-cert", tls.cert, "--tls-key", tls.key]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_separate_scheduler_over_tls_from_its_start_to_its_death(tmp_path):
    tls, announcement = new_keys(tmp_path / "ours"), tmp_path / "scheduler.json"
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(
            dask_process("scheduler", tls, "--port", "0", "--scheduler-file", announcement)
        )
        while scheduler.poll() is None and not (announcement.exists() and "}" in announcement.read_text()):
            time.sleep(0.1)
        address = json.loads(announcement.read_text())["address"]
        options = ClusterOptions(scheduler=address, tls=tls, worker_timeout=60)
        for change, message in [
            ({"tls": None}, "needs --tls-ca-file"),
            ({"tls": dataclasses.replace(tls, key="absent.pem")}, "cannot read the TLS file absent.pem"),
            ({"tls": dataclasses.replace(tls, key=tls.cert)}, "matching key"),
            ({"tls": new_keys(tmp_path / "theirs")}, "cannot reach.*(?i:certificate)"),
            ({"worker_timeout": 2}, "no worker arrived in 2 s"),
        ]:
            with pytest.raises(ClusterError, match=message), connect(dataclasses.replace(options, **change)):
                pass

        stack.enter_context(dask_process("worker", tls, address, "--nthreads", "2", "--no-nanny"))
        with connect(options) as client:
            with StoreWriter(tmp_path / "remote", layout()) as writer:
                check_workers(client, writer.target)
                work = ((writer.target, block) for block in writer.missing())
                assert len(list(run_tasks(client, write, work, total=12, label="Projecting"))) == 12
                writer.finish({}, {})
            with pytest.raises(ClusterError, match="scheduler was lost"):
                for _ in run_tasks(client, time.sleep, [(0.1,)] * 100, total=100, label="Sleeping"):
                    scheduler.kill()
    run(tmp_path / "plain")
    assert snapshot(tmp_path / "remote") == snapshot(tmp_path / "plain")


def test_an_absent_scheduler_is_reported():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        options = ClusterOptions(scheduler=f"127.0.0.1:{unused.getsockname()[1]}", worker_timeout=0.3)
        with pytest.raises(ClusterError, match="cannot reach a Dask scheduler at tcp:"), connect(options):
            pass
