import pytest
import xarray as xr
from file_servers import PASSWORD, sftp, web  # noqa: F401
from s3_server import SECRET, s3  # noqa: F401
from toy_store import layout, run, snapshot, write

from surgecast.storage import StoreError, StoreWriter, has_group, lease, open_store, verify
from surgecast.storage.files import redact
from surgecast.storage.files.remote import RemoteFiles, filesystem_at

pytestmark = pytest.mark.slow

SMALL = {"scenarios": ["open"], "seeds": 6}


@pytest.fixture(params=["s3", "memory", "sftp"])
def place(request):
    """A URL and its options."""
    if request.param == "sftp":
        return f"{request.getfixturevalue('sftp')}/runs", {"look_for_keys": False, "allow_agent": False}
    options = request.getfixturevalue("s3") if request.param == "s3" else {}
    return f"{request.param}://runs/{request.node.originalname}", options


def objects(url, options):
    fs, root = filesystem_at(url, options)
    return {path.removeprefix(f"{root}/"): fs.cat_file(path) for path in fs.find(root)}


def test_a_remote_store_is_locked_resumed_extended_and_repaired_like_a_local_one(place, tmp_path):
    url, options = place
    with StoreWriter(url, layout("B", **SMALL), storage_options=options) as writer:
        writer.target.probe()
        block = write(writer.target, next(writer.missing())).block
        writer.target.put_checkpoint("aa", b"state")
        assert writer.target.get_checkpoint("aa") == b"state"
        with pytest.raises(StoreError, match="another run"):
            run(url, storage_options=options)
        assert SECRET not in repr(writer.target)
        assert not any(SECRET.encode() in data for data in objects(url, options).values())
    with pytest.raises(StoreError, match="no longer holds"):
        write(writer.target, block)
    job = layout("AB", **SMALL)
    assert len(run(url, job, storage_options=options)) == 3
    fs, root = filesystem_at(url, options)
    fs.rm_file(f"{root}/rt/c.1.0.1.0")
    assert len(verify(url, storage_options=options)) == 1
    with pytest.raises(StoreError, match="is missing"):
        open_store(url, storage_options=options).load()
    assert len(run(url, job, storage_options=options)) == 1

    run(tmp_path, job)
    assert objects(url, options) == {key: data for key, data in snapshot(tmp_path).items() if data}
    xr.testing.assert_identical(open_store(url, storage_options=options), open_store(tmp_path))


def test_overwriting_spares_other_objects(place):
    url, options = place
    fs, root = filesystem_at(url, options)
    if not fs.async_impl:
        fs.makedirs(root, exist_ok=True)
    fs.pipe_file(f"{root}/out.zarr.txt", b"mine")
    for name in (url, f"{url}/out.zarr.txt"):
        with pytest.raises(StoreError, match=r"not a Surgecast store|is a file"):
            run(name, overwrite=True, storage_options=options)
    run(f"{url}/out.zarr", layout("AB", **SMALL), storage_options=options)
    fs.pipe_file(f"{root}/out.zarr/census/notes.txt", b"mine")
    with StoreWriter(f"{url}/out.zarr", layout("C", **SMALL), overwrite=True, storage_options=options) as new:
        for block in new.missing():
            write(new.target, block)
        assert open_store(f"{url}/out.zarr", storage_options=options).census.sel(region="B").min() >= 0
        new.finish()
    assert verify(f"{url}/out.zarr", storage_options=options) == []
    left = objects(url, options)
    assert left["out.zarr.txt"] == left["out.zarr/census/notes.txt"] == b"mine"
    assert sum(key.startswith("out.zarr/census/c.") for key in left) == 2


def test_a_worker_that_is_evicted_after_its_check_writes_nothing(place, monkeypatch):
    url, options = place
    monkeypatch.setattr(lease, "is_running", lambda _: False)
    monkeypatch.setattr(lease.Lease, "_keep_renewing", lambda _: None)
    check, after_eviction = RemoteFiles.check_guard, []

    def stall(files, guard):
        check(files, guard)
        monkeypatch.setattr(RemoteFiles, "check_guard", check)
        run(url, layout("B", identity="other", **SMALL), overwrite=True, storage_options=options)
        after_eviction.append(objects(url, options))

    with StoreWriter(url, layout("A", **SMALL), storage_options=options) as stalled:
        block = next(stalled.missing())
        monkeypatch.setattr(RemoteFiles, "check_guard", stall)
        with pytest.raises(StoreError, match="no longer holds"):
            write(stalled.target, block)
    assert [objects(url, options)] == after_eviction


def test_an_ended_run_whose_folder_is_still_listed_holds_no_lock(place, monkeypatch):
    """SeaweedFS lists a folder for some time after its last object has gone."""
    url, options = place
    names = RemoteFiles.names

    def lingering(files, folder=""):
        return names(files, folder) + (["run-ended"] if folder == "_surgecast" else [])

    run(url, layout("A", **SMALL), storage_options=options)
    monkeypatch.setattr(RemoteFiles, "names", lingering)
    run(url, layout("B", identity="other", **SMALL), overwrite=True, storage_options=options)
    assert list(open_store(url, storage_options=options).region) == ["B"]


def test_a_wrong_password_is_reported_and_not_repeated(sftp):  # noqa: F811
    options = {"look_for_keys": False, "allow_agent": False}
    with pytest.raises(StoreError, match=r"cannot reach sftp://127.*Authentication failed") as failure:
        run(f"{sftp.replace(PASSWORD, 'mistyped')}/out", storage_options=options)
    assert "mistyped" not in str(failure.value)


@pytest.mark.parametrize("chunk_days", [None, 4])
def test_a_web_server_that_lists_no_folder_serves_a_store(web, tmp_path, chunk_days):  # noqa: F811
    run(store := tmp_path / "out.zarr", layout(chunk_days=chunk_days))
    url = f"{web}/out.zarr"
    xr.testing.assert_identical(open_store(url), open_store(store))
    assert open_store(url).census[0, 0, 0, 5] == open_store(store).census[0, 0, 0, 5]
    assert verify(url) == []
    (store / "rt/c.1.0.1.0").unlink()
    assert verify(url) == verify(store) != []
    with pytest.raises(StoreError, match="there is no store at"):
        open_store(f"{web}/absent.zarr")
    with pytest.raises(StoreError, match="can only be read") as refusal:
        run(f"{web}/new.zarr")
    assert refusal.value.exit_status == 2


def test_a_missing_bucket_is_reported(s3):  # noqa: F811
    with pytest.raises(StoreError, match=r"cannot write to s3://absent/out.*bucket"):
        run("s3://absent/out", storage_options=s3)


def test_messages_hide_credentials_in_urls():
    assert redact("at sftp://me:p@ss@host/x?sig=abc now") == "at sftp://host/x now"
    with pytest.raises(StoreError, match="cannot use nonesuch://host/x: "):
        run("nonesuch://me:password@host/x")


@pytest.mark.parametrize("hashed", [False, True])
def test_an_sftp_servers_key_is_checked(sftp, tmp_path, monkeypatch, caplog, hashed):  # noqa: F811
    import paramiko

    monkeypatch.setattr("surgecast.storage.files.sftp._KNOWN_HOSTS", [known := tmp_path / "known_hosts"])
    options = {"look_for_keys": False, "allow_agent": False, "skip_instance_cache": True}
    port = int(sftp.rpartition(":")[2])
    with paramiko.Transport(("127.0.0.1", port)) as connection:
        connection.start_client()
        own = connection.get_remote_server_key()

    def know(key):
        name = paramiko.HostKeys.hash_host(f"[127.0.0.1]:{port}") if hashed else f"a,[127.0.0.1]:{port}"
        line = f"{key.get_name()} {key.get_base64()}\n"
        known.write_text(f"# Mine\n\n@cert-authority *.example {line}{name} {line}")

    assert not has_group(f"{sftp}/a", "fit", storage_options=options)
    assert f"is not in {known}. Its key is {own.fingerprint}" in caplog.text
    monkeypatch.setenv("SURGECAST_STRICT_HOST_KEYS", "1")
    with pytest.raises(StoreError, match="is not in"):
        has_group(f"{sftp}/a", "fit", storage_options=options)
    know(own)
    assert not has_group(f"{sftp}/a", "fit", storage_options=options)
    monkeypatch.delenv("SURGECAST_STRICT_HOST_KEYS")
    know(paramiko.ECDSAKey.generate())
    with pytest.raises(StoreError, match="whether the key was changed") as refusal:
        has_group(f"{sftp}/a", "fit", storage_options=options)
    assert refusal.value.exit_status == 2


@pytest.mark.parametrize("chain", ["simplecache::{}", "zip://a.csv::{}", "filecache::simplecache::{}"])
def test_a_chained_url_cannot_pass_over_the_servers_key(sftp, tmp_path, capsys, chain):  # noqa: F811
    from surgecast.jobs.cli import main

    for server in (sftp, sftp.replace("sftp:", "ssh:")):
        url = chain.format(f"{server}/a")
        with pytest.raises(StoreError, match="key cannot be checked in a chained URL"):
            open_store(url)
        assert main(["data", url]) == 2
        assert main(["sweep", "forecast", "--data", url, "--out", str(tmp_path)]) == 2
        said = capsys.readouterr().err
        assert said.count("in a chained URL") == 2
        assert PASSWORD not in said + (tmp_path / "status.json").read_text()
