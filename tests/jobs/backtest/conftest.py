import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT

from surgecast.jobs import load_job
from surgecast.jobs.backtest import run_backtest


@pytest.fixture(scope="package")
def counts():
    """Four regions in one growing wave, with a five-day stay and few admissions on Sundays."""
    rng, dates, frames = np.random.default_rng(0), pd.date_range("2022-03-01", periods=90), []
    for region, size in {"O": 30, "P": 40, "K": 1.5, "E": 90}.items():
        expected = size * np.exp(0.015 * np.arange(90))
        admissions, census = (
            rng.poisson(expected * np.where(dates.day_of_week == 6, 0.5, 13 / 12)),
            [int(5 * size)],
        )
        for today in admissions[1:]:
            census.append(rng.binomial(census[-1], 0.8) + today)
        columns = {"admissions": admissions, "census": census, "beds_available": int(4 * size)}
        frames.append(pd.DataFrame({"date": dates, "tsa": region, **columns}))
    return pd.concat(frames, ignore_index=True)


@pytest.fixture(scope="package")
def job_on(tmp_path_factory):
    def job(frame, **changes):
        frame.to_csv(path := tmp_path_factory.mktemp("data") / "counts.csv", index=False)
        return load_job(
            load_job("texas", data=str(path), seeds=300, days=21, fit={"effort": LIGHT}), **changes
        )

    return job


@pytest.fixture(scope="package")
def finished(counts, job_on, client, tmp_path_factory):
    out, job = tmp_path_factory.mktemp("backtest"), job_on(counts)
    result = run_backtest(job, out, origins="2022-04-26:2022-05-20:14", regions=["O", "K"], cluster=client)
    return job, out, result
