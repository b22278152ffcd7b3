import subprocess

import pytest
from real_runs import COMMAND

pytestmark = pytest.mark.slow


@pytest.mark.posix
def test_sigterm_lets_a_backtest_stop_its_cluster(counts, tmp_path):
    """Status 143 comes only from unwinding, which is also what cancels SLURM's jobs."""
    counts.to_csv(tmp_path / "counts.csv", index=False)
    command = [*COMMAND, "backtest", "forecast", "--data", tmp_path / "counts.csv", "--out", tmp_path / "out"]
    command += ["--origins", "2022-04-26:2022-05-10:7", "--workers", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any(line.startswith("Planning") for line in process.stderr)
        process.terminate()
        process.communicate(timeout=60)
    assert process.returncode == 143
