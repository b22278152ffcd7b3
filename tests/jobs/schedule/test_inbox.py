import os

import fsspec
import pytest
from file_servers import Answer, server, sftp, web  # noqa: F401

from surgecast.jobs import JobError
from surgecast.jobs.schedule.inbox import newest_file
from surgecast.storage import StoreError


def arrive(folder, *names):
    for second, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
        os.utime(folder / name, (second, second))


@pytest.mark.parametrize(
    ("names", "pattern", "newest"),
    [
        (["b_2021-07-10.csv", "c_2021-07-09.csv", "z20210708.XLSX"], "", "b_2021-07-10.csv"),
        (["2021-07-10.csv", "2021-07-10 (revised).csv", "2021-07-09.csv"], "", "2021-07-10 (revised).csv"),
        (["7-9-2021.csv", "7-10-2021.csv"], "", "7-10-2021.csv"),
        (["2021-07-10.csv", "today.csv"], "", "today.csv"),
        (["id20219999.csv", "id20210101.csv"], "", "id20210101.csv"),
        (["a.csv", "README.txt", ".b.csv", "~$a.xlsx", "old.csv/c.csv"], "", "a.csv"),
        (["a.txt", "a2.txt.part", "a3.txt~", "b.txt"], "a*", "a.txt"),
        (["2021-07-10/a.csv", "2021-07-09/a.csv"], "*/a.csv", "2021-07-10/a.csv"),
        (["2021-07-10.csv.gz", "2021-07-09.csv", "2021-07-11.tar.gz"], "", "2021-07-10.csv.gz"),
        (["a[1].csv", "a1.csv"], "a[1].csv", "a[1].csv"),
    ],
)
def test_dates_in_names_decide_and_otherwise_times_do(tmp_path, names, pattern, newest):
    arrive(tmp_path, *names)
    assert newest_file(tmp_path / pattern) == tmp_path / newest


def test_a_file_at_a_url_is_copied_under_its_own_name():
    fsspec.filesystem("memory").pipe({"/inbox/2021-07-10.csv": b"new", "/inbox/2021-07-09.csv": b"old"})
    copy = newest_file("memory://inbox")
    assert (copy.name, copy.read_bytes()) == ("2021-07-10.csv", b"new")


def test_finding_nothing_is_bad_input(tmp_path):
    for source in (tmp_path, tmp_path / "absent", tmp_path / "*.csv"):
        with pytest.raises(JobError, match="there is no data file at"):
            newest_file(source)
    with pytest.raises(StoreError, match="cannot use nonesuch://host/x: ") as refusal:
        newest_file("nonesuch://me:password@host/x")
    assert refusal.value.exit_status == 2


def test_a_malformed_pattern_is_bad_input(tmp_path):
    with pytest.raises(StoreError, match="Invalid pattern") as refusal:
        newest_file(tmp_path / "a**.csv")
    assert refusal.value.exit_status == 2


def test_the_newest_file_on_an_sftp_server(sftp, monkeypatch):  # noqa: F811
    monkeypatch.setitem(fsspec.config.conf, "sftp", {"look_for_keys": False, "allow_agent": False})
    fs, _ = fsspec.core.url_to_fs(sftp)
    fs.mkdir("/inbox")
    for second, name in enumerate(["b.csv", "a.csv", "c.csv.part"]):
        fs.pipe_file(f"/inbox/{name}", name.encode())
        fs.ftp.utime(f"/inbox/{name}", (second, second))
    assert newest_file(f"{sftp}/inbox").read_text() == "a.csv"
    assert newest_file(f"{sftp}/inbox/b*").read_text() == "b.csv"


def test_the_newest_file_of_a_web_folder(server):  # noqa: F811
    server.answer("/in/", Answer(b'<a href="2021-07-10.csv">.</a> <a href="2021-07-09.csv">.</a>'))
    server.answer("/in/2021-07-10.csv", Answer(b"new"))
    assert newest_file(f"{server.url}/in/").read_text() == "new"


def test_a_web_address_is_fetched_whole_or_not_at_all(web, tmp_path):  # noqa: F811
    arrive(tmp_path, "my rows.csv", "cut.csv")
    copy = newest_file(f"{web}/my%20rows.csv?key=secret")
    assert (copy.name, copy.read_text()) == ("my rows.csv", "my rows.csv")
    with pytest.raises(StoreError, match=r"cannot download http://\S*cut.csv: it broke off") as failure:
        newest_file(f"{web}/cut.csv?key=secret")
    assert failure.value.exit_status == 1 and "secret" not in str(failure.value)
