"""No output replaces an input, and every table keeps users' text as text."""

# ruff: noqa: F811

import json
import shutil

import pandas as pd
import pytest
from real_runs import COMMAND, counts, in_process, in_subprocess, surgecast  # noqa: F401

pytestmark = pytest.mark.slow

JOB = {
    "extends": "texas-what-if",
    "regions": ["O"],
    "data": "counts.csv",
    "seeds": 8,
    "days": 7,
    "scenarios": [{"name": "Ñandú 漢"}],
    "thresholds": {"+x": {"output": "census", "level": 100}},
}
BACKTEST = ["backtest", "job.json", "--origins", "2021-07-10", "--horizon", 3]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "counts.csv").write_text(counts())
    (tmp_path / "job.json").write_text(json.dumps(JOB))
    return tmp_path


def test_a_summary_or_report_does_not_replace_the_jobs_files(folder, surgecast):
    assert surgecast("run", "job.json", "--out", "store").status == 0
    shutil.copy("counts.csv", "renamed.csv")
    shutil.copy("counts.csv", "download.html")
    (folder / "counts.csv").write_text(counts("2021-07-21"))
    for command, name in [
        ("summary", "counts.csv"),
        ("summary", "renamed.csv"),
        ("summary", "job.json"),
        ("report", "download.html"),
    ]:
        before, outcome = (folder / name).read_bytes(), in_process(command, "store", "--out", name)
        assert (outcome.status, (folder / name).read_bytes()) == (2, before)
        assert "the job's own inputs" in outcome.err
    for name in ["results/counts.csv", "results/job.json"] * 2:
        assert in_process("summary", "store", "--out", name).status == 0


def test_a_backtest_does_not_replace_its_data(folder, surgecast):
    shutil.copy("counts.csv", "scores.csv")
    outcome = surgecast(*BACKTEST, "--data", "scores.csv", "--out", ".")
    assert (outcome.status, (folder / "scores.csv").read_text()) == (2, counts())
    assert "scores.csv is one of the job's own inputs" in outcome.err


def test_a_thresholds_name_is_no_formula_in_a_backtest(surgecast):
    assert surgecast(*BACKTEST, "--out", "scored").status == 0
    assert "'+x" in set(pd.read_csv("scored/thresholds.csv").threshold)


def test_a_redirected_table_is_utf_8_whatever_the_locale(surgecast):
    assert surgecast("run", "job.json", "--out", "store").status == 0
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert "Ñandú 漢" in in_subprocess(*COMMAND, "summary", "store", "--format", "csv", env=ascii_only).out
