# ruff: noqa: F811

import pytest
from file_servers import web  # noqa: F401
from units import before_runs
from winter_runs import export

from surgecast.jobs import JobError, forecast, load_job
from surgecast.storage import StoreError


def test_a_file_at_a_url_is_fetched_when_it_is_read_and_once_for_all_diseases(web, tmp_path, caplog):
    job = load_job("winter", data=f"{web}/rows.csv?key=secret")
    export(states=["TX"]).to_csv(tmp_path / "rows.csv", index=False)
    with caplog.at_level("INFO", "surgecast.data"):
        planned = before_runs(job, "TX")
    assert caplog.text.count("Downloading") == 1 and "rows.csv" in planned.inputs
    assert "secret" not in f"{planned.attrs} {job!r}"


def test_a_missing_file_is_bad_input_and_a_broken_download_is_not(web, tmp_path):
    (tmp_path / "cut.csv").write_text("figures")
    with pytest.raises(JobError, match=r"absent\.csv: the server answers 404") as missing:
        forecast(None, "flu", data=f"{web}/absent.csv?key=secret")
    with pytest.raises(StoreError, match=r"cannot download \S*cut\.csv") as broken:
        forecast(None, "flu", data=f"{web}/cut.csv?key=secret")
    assert broken.value.exit_status == 1 and "secret" not in f"{missing.value} {broken.value}"
