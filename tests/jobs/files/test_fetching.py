# ruff: noqa: F811

import pytest
from file_servers import web  # noqa: F401

from surgecast.jobs import JobError, load_job
from surgecast.storage import StoreError


def test_a_file_at_a_url_is_fetched_once_for_all_diseases(web, tmp_path):
    (tmp_path / "rows.csv").write_text("figures")
    (copy,) = {source.file for source in load_job("winter", data=f"{web}/rows.csv?key=secret").sources}
    assert (copy.name, copy.read_text()) == ("rows.csv", "figures")


def test_a_missing_file_is_bad_input_and_a_broken_download_is_not(web, tmp_path):
    (tmp_path / "cut.csv").write_text("figures")
    with pytest.raises(JobError, match=r"absent\.csv: the server answers 404") as missing:
        load_job("flu", data=f"{web}/absent.csv?key=secret")
    with pytest.raises(StoreError, match=r"cannot download \S*cut\.csv") as broken:
        load_job("flu", data=f"{web}/cut.csv?key=secret")
    assert broken.value.exit_status == 1 and "secret" not in f"{missing.value} {broken.value}"
