import argparse
import subprocess
import sys

import pytest

from surgecast.jobs import JobError
from surgecast.jobs.compute import (
    ClusterError,
    ClusterOptions,
    SlurmOptions,
    TlsFiles,
    add_cluster_arguments,
    options_from_arguments,
)
from surgecast.regions.errors import InputError

FILE = """\
# Our cluster, at the Université
workers: 64
dashboard: 8787
tls: {ca_file: keys/ca.pem, cert: /keys/me.pem}
slurm:
  partition: normal
  account: 1234
  walltime: 02:00:00
  memory: 16 GB
  setup: [module load python]
"""


def parse(*words):
    parser = argparse.ArgumentParser()
    add_cluster_arguments(parser)
    return options_from_arguments(parser.parse_args(map(str, words)))


def test_the_flags_need_neither_dask_nor_numpy():
    script = """
import argparse, sys
from surgecast.jobs.compute import add_cluster_arguments, options_from_arguments
add_cluster_arguments(parser := argparse.ArgumentParser())
options_from_arguments(parser.parse_args(["--slurm"]))
print({"dask", "distributed", "numpy", "pydantic"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_override_a_cluster_file(tmp_path, encoding):
    (path := tmp_path / "cluster.yaml").write_text(FILE, encoding, newline="\r\n")
    slurm = SlurmOptions(
        partition="normal", account="1234", walltime="02:00:00", memory="16 GB", setup=("module load python",)
    )
    tls = TlsFiles(ca_file=str(tmp_path / "keys/ca.pem"), cert=str(tmp_path / "/keys/me.pem"), key="me.key")
    options = parse("--cluster", path, "--workers", 8, "--tls-key", "me.key")
    assert options == ClusterOptions(workers=8, dashboard="8787", slurm=slurm, tls=tls)
    assert (options.dashboard_address, slurm.sbatch_memory) == ("127.0.0.1:8787", "16G")
    assert parse("--cluster", path, "--scheduler", "tls://head:8786").slurm is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("worker: 2", "line 1: worker: unknown key; did you mean 'workers'"),
        (
            "slurm:\n  cores: 2\n  partiton: a",
            "line 3: slurm.partiton: unknown key; did you mean 'partition'",
        ),
        ("partition: a", "it belongs under `slurm:`"),
        ("workers: many", "line 1: workers: should be a valid integer"),
        ("\nworkers: 0", "line 2: workers: must be from 1"),
        ("slurm:\n  cores: 2\n  walltime: 2h", "line 3: slurm.walltime: must be a time such as"),
        ("slurm:\n  memory: 16", "line 2: slurm.memory: must be a whole number with its unit"),
        ("slurm:\n  setup: module load x", "line 2: slurm.setup: must be a list"),
        ("slurm: [a]", "slurm: must hold keys"),
        ("tls:\n  cert: a", "line 1: tls.ca_file: is required"),
        ("slurm:\nscheduler: head:8786", "not both"),
        ("workers: 1\nworkers: 2", "line 2: not valid YAML.*duplicate"),
        ("slurm:\n\tcores: 2", "line 2: .*indent with spaces"),
        ("workers:\xa00", "line 1: workers: must be from 1"),
        ("1: 2", "line 1"),
        ("", "is empty"),
        pytest.param("#" * 300_000, "limit", id="huge"),
    ],
)
def test_a_bad_cluster_file_is_refused_with_its_place(tmp_path, text, message):
    (path := tmp_path / "cluster.yaml").write_text(text, "utf-8")
    with pytest.raises((JobError, InputError), match=f"cluster.yaml.*{message}") as refusal:
        parse("--cluster", path)
    assert refusal.value.exit_status == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--workers -1", "workers must be"),
        ("--worker-timeout nan", "positive"),
        ("--dashboard 99999", "PORT"),
        ("--scheduler tcp://me:password@head:8786", "such as tcp://10.0.0.5:8786$"),
        ("--slurm --scheduler head:8786", "not both"),
        ("--tls-cert me.pem", "--tls-ca-file"),
        ("--scheduler tcp://head:8786 --tls-cert a --tls-ca-file b", "must start tls://"),
    ],
)
def test_bad_flags_are_refused(flags, message):
    with pytest.raises(ClusterError, match=message) as refusal:
        parse(*flags.split())
    assert refusal.value.exit_status == 2


def test_walltimes_are_read_as_sbatch_reads_them():
    seconds = {"90": 5400, "5:30": 330, "1:02:03": 3723, "2-3": 183600, "1-0:30": 88200, "1-0:0:5": 86405}
    assert {text: SlurmOptions(walltime=text).walltime_seconds for text in seconds} == seconds
