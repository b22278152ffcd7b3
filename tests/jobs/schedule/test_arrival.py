import os
import subprocess
import sys

import fsspec
import pytest

from surgecast.jobs.schedule import arrival
from surgecast.jobs.schedule.arrival import StillArriving, wait_until_written

LOCAL = fsspec.filesystem("file")


@pytest.fixture
def download(tmp_path):
    (tmp_path / "counts.csv").write_text("date,census\n")
    return tmp_path / "counts.csv"


def test_a_growing_file_is_waited_for_and_in_the_end_left_for_later(download, monkeypatch):
    rows = ["2021-07-01,5\n"] * 3

    def grow(_):
        with download.open("a") as file:
            file.write(rows.pop() if rows else "")

    monkeypatch.setattr(arrival.time, "sleep", grow)
    wait_until_written(LOCAL, str(download))
    assert rows == []

    rows.append("2021-07-02,6\n")
    monkeypatch.setattr(arrival, "GIVE_UP_SECONDS", 0)
    with pytest.raises(StillArriving, match=r"counts.csv is still being written"):
        wait_until_written(LOCAL, str(download))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how a file was opened")
@pytest.mark.parametrize("mode", ["a", "r"])
def test_a_stalled_writer_holds_a_recent_file_back_and_a_reader_does_not(download, monkeypatch, mode):
    monkeypatch.setattr(arrival, "GIVE_UP_SECONDS", 0)
    script = "import sys; file = open(*sys.argv[1:]); print(flush=True); sys.stdin.read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, download, mode], **pipes) as program:
        program.stdout.readline()
        if mode == "a":
            with pytest.raises(StillArriving):
                wait_until_written(LOCAL, str(download))
            os.utime(download, (0, 0))
        assert wait_until_written(LOCAL, str(download)) is None
