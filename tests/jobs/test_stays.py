"""Every command takes a list of stays, and passes on nothing of it but daily counts."""

import pickle
import re
import zlib

import cloudpickle
import pandas as pd
import pytest
import xarray as xr
from forecast_runs import LIGHT
from made_up_stays import FLAGS, MADE, MAP, every_stay, extract, true_counts
from real_runs import in_process

from surgecast.jobs import forecast, load_job, run_backtest, run_sweep
from surgecast.jobs.schedule import arrival
from surgecast.storage import open_store

STAYS = extract(every_stay().assign(Site="North"))
SMALL = {"population": 200_000, "seeds": 20, "days": 7, "fit": {"effort": LIGHT}}


def saved(stays, file):
    """With a remark that names a patient."""
    file.write_text(stays.to_csv(index=False) + f"Checked as far as {stays['Encounter ID'].iloc[-1]}\n")
    return file


def assert_no_patient(content):
    """There is no identifier, and no time of the last stays as text or as a 64-bit number."""
    assert not re.search(rb"ZQ73\d{5}", content)
    for time in STAYS["Arrived"][STAYS["Arrived"].dt.minute > 0][-10:]:
        numbers = [(time.value // unit).to_bytes(8, "little") for unit in (1, 1000)]
        assert not any(form in content for form in (str(time).encode(), time.isoformat().encode(), *numbers))


def assert_no_patient_in(folder):
    files = [file for file in folder.rglob("*") if file.is_file()]
    assert files
    for file in files:
        assert_no_patient(file.read_bytes())
    for store in folder.rglob("*.zarr"):
        assert_no_patient(pickle.dumps(open_store(store).load().copy().drop_encoding().to_dict()))


@pytest.fixture
def sent(client, monkeypatch):
    """All that goes to the workers, with whatever was packed unpacked."""
    contents, original = [], client.map

    def record(function, bundles, **options):
        for bundle in bundles:
            contents.append(bundle)
            for arguments in cloudpickle.loads(bundle)[1]:
                packed = [each for each in arguments if isinstance(each, bytes) and each.startswith(b"x\x01")]
                contents.extend(map(zlib.decompress, packed))
        return original(function, bundles, **options)

    monkeypatch.setattr(client, "map", record)
    return contents


def test_a_forecast_from_stays_is_that_from_their_counts():
    days = pd.DataFrame({"region": "North", "date": pd.date_range("2024-03-02", "2024-07-09")})
    counts = true_counts(every_stay().assign(Site="North"), days)
    runs = forecast(STAYS, data={"map": MAP}, **SMALL)
    xr.testing.assert_equal(runs, forecast(counts, **SMALL))
    assert_no_patient(pickle.dumps(runs))


def test_run_keeps_only_counts_and_takes_days(tmp_path, client):
    file, out = saved(STAYS, tmp_path / "stays.csv"), tmp_path / "out"
    job = ["forecast", "--data", file, *FLAGS, "--population", 200_000, "--seeds", 20, "--days", 9]
    ran = in_process(
        "run", *job, "--effort", "quick", "--out", out / "a.zarr", "--scheduler", client.scheduler.address
    )
    checked = in_process("check", *job)
    assert (ran.status, checked.status) == (0, 0), ran
    assert list(open_store(out / "a.zarr").indexes["date"]) == list(pd.date_range(MADE.date(), periods=9))
    assert list(out.glob("*.html"))
    assert_no_patient_in(out)
    assert_no_patient(repr([ran, checked]).encode())


def test_a_backtest_sends_only_counts_and_knows_nothing_later(tmp_path, client, sent):
    def quantiles(stays, folder):
        job = load_job(stays, data={"map": MAP}, **SMALL)
        run_backtest(job, tmp_path / folder, origins="2024-06-10", horizon=7, cluster=client)
        return pd.read_csv(tmp_path / folder / "quantiles.csv")

    stays = every_stay().assign(Site="North")
    sooner = quantiles(extract(stays, "admission", made=pd.Timestamp("2024-06-18 08:00")), "sooner")
    pd.testing.assert_frame_equal(quantiles(extract(stays, "admission"), "later"), sooner)
    assert any(b"Arrived to Left" in content for content in sent)
    assert_no_patient(b"".join(sent))
    assert_no_patient_in(tmp_path)


def test_a_sweep_keeps_only_counts(tmp_path, client, sent, monkeypatch, caplog):
    monkeypatch.setattr(arrival, "QUIET_SECONDS", 0)
    caplog.set_level("INFO")
    (inbox := tmp_path / "inbox").mkdir()
    job, stays = load_job("forecast", data={"map": MAP}, **SMALL), every_stay().assign(Site="North")
    for made in (MADE - pd.Timedelta(days=3), MADE):
        saved(extract(stays, made=made), inbox / f"stays-{made.date()}.csv")
        assert run_sweep(job, tmp_path / "out", data=inbox, cluster=client).outcome == "updated"
    kept = pd.read_parquet(tmp_path / "out/_sweep/releases.parquet").drop(columns="as_of")
    pd.testing.assert_frame_equal(kept, true_counts(stays, kept), check_dtype=False, check_categorical=False)
    assert_no_patient_in(tmp_path / "out")
    assert_no_patient(b"".join(sent) + caplog.text.encode())
