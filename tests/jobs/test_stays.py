"""Every command takes a list of stays, and passes on nothing of it but daily counts."""

import json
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

from surgecast.jobs import forecast, load_job, run_backtest
from surgecast.jobs.schedule import arrival
from surgecast.storage import open_store

EVERY_STAY = every_stay().assign(Site="North")
STAYS = extract(EVERY_STAY)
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
    counts = true_counts(EVERY_STAY, days)
    runs = forecast(STAYS, data={"map": MAP}, **SMALL)
    xr.testing.assert_equal(runs, forecast(counts, **SMALL))
    assert_no_patient(pickle.dumps(runs))


def test_a_backtest_sends_and_keeps_only_counts(tmp_path, client, sent):
    job = load_job(STAYS, data={"map": MAP}, **SMALL)
    assert len(run_backtest(job, tmp_path, origins="2024-06-10", horizon=7, cluster=client).scores)
    assert any(b"Arrived to Left" in content for content in sent)
    assert_no_patient(b"".join(sent))
    assert_no_patient_in(tmp_path)


def test_a_sweep_keeps_only_counts_and_takes_days(tmp_path, client, sent, monkeypatch):
    """Its folder has a run's store, summaries and report too."""
    monkeypatch.setattr(arrival, "QUIET_SECONDS", 0)
    monkeypatch.setattr("surgecast.jobs.cli.sweep.options_from_arguments", lambda _: client)
    file, out = saved(STAYS, tmp_path / "stays.csv"), tmp_path / "out"
    (job := tmp_path / "job.yaml").write_text(json.dumps({"extends": "forecast", **SMALL}))
    swept = in_process("sweep", job, "--data", file, *FLAGS, "--days", 9, "--out", out)
    assert swept.status == 0, swept
    (store,) = {path.resolve() for path in out.rglob("*.zarr")}
    assert list(open_store(store).indexes["date"]) == list(pd.date_range(MADE.date(), periods=9))
    kept = pd.read_parquet(out / "_sweep/releases.parquet").drop(columns="as_of")
    pd.testing.assert_frame_equal(kept, true_counts(EVERY_STAY, kept), check_dtype=False)
    assert list(out.rglob("*.html"))
    assert_no_patient_in(out)
    assert_no_patient(b"".join(sent) + repr(swept).encode())
