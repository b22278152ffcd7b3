"""No input from after an origin reaches its forecast."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT
from units import forecast_keys, unit_of

from surgecast.jobs import load_job

pytestmark = pytest.mark.slow

ORIGIN = dt.date(2022, 4, 26)
KEYS = ["data", "capacity", "vaccines", "variant", "mobility"]


@pytest.fixture(scope="module")
def inputs(counts):
    dates, rng = pd.date_range("2022-01-01", "2022-05-29"), np.random.default_rng(0)
    share = 1 / (1 + np.exp(-0.08 * (np.arange(len(dates)) - 100)))
    return {
        # The second region is not built in, so its size is assumed from its counts.
        "data": counts[counts.tsa.isin(["O", "K"])]
        .rename(columns={"tsa": "region"})
        .replace({"region": {"O": "Upper", "K": "Lower"}})
        .assign(
            icu_census=lambda rows: rows.census // 4, population=lambda rows: (rows.region == "Upper") * 2e6
        ),
        "capacity": pd.DataFrame({"date": dates, "region": "Upper", "icu_beds": 80}),
        "vaccines": pd.DataFrame({"date": dates, "region": "Upper", "doses": 900 * np.arange(len(dates))}),
        "variant": pd.DataFrame({"date": dates, "sequences": 300, "omega": rng.binomial(100, share / 3)}),
        "mobility": pd.DataFrame(
            {
                "date": dates,
                "region": "Upper",
                "work": rng.random(len(dates)),
                "shops": rng.random(len(dates)),
            }
        ),
    }


def keys_of(inputs, folder):
    """What determines each region's forecast, as a digest."""
    files = {key: {"file": folder / f"{key}.csv"} for key in inputs}
    for key, frame in inputs.items():
        frame.to_csv(files[key]["file"], index=False)
    files["variant"]["name"] = "omega"
    job = load_job("forecast", **files, fit={"effort": LIGHT})
    keys = forecast_keys(job, ORIGIN, "census", 21)
    assert len(keys) == 2
    return keys


def doubled(frame, days):
    figures = frame.select_dtypes("number").columns
    return frame.assign(**{name: frame[name].mask(days, 2 * frame[name]) for name in figures})


@pytest.mark.parametrize("key", KEYS)
def test_later_rows_change_nothing_and_the_origins_own_do(inputs, key, tmp_path):
    frame, usual = inputs[key], keys_of(inputs, tmp_path)
    later = frame.date > str(ORIGIN)
    assert keys_of(inputs | {key: doubled(frame, later)}, tmp_path) == usual
    assert keys_of(inputs | {key: frame[~later]}, tmp_path) == usual
    assert keys_of(inputs | {key: doubled(frame, frame.date > "2022-04-01")}, tmp_path) != usual


def test_later_rows_do_not_decide_how_a_series_was_reported(inputs, tmp_path):
    data = inputs["data"]
    flat = pd.date_range(ORIGIN, periods=300)[1:]
    later = pd.concat(
        pd.DataFrame({"date": flat, "region": name, "admissions": 50, "census": 50})
        for name in ("Upper", "Lower")
    )
    changed = pd.concat([data[data.date <= str(ORIGIN)], later])
    assert keys_of(inputs | {"data": changed}, tmp_path) == keys_of(inputs, tmp_path)


def test_a_series_that_starts_later_changes_nothing(inputs, tmp_path):
    data = inputs["data"]
    more = data.assign(ventilated=(data.census // 9).where(data.date > str(ORIGIN)))
    assert keys_of(inputs | {"data": more}, tmp_path) == keys_of(inputs, tmp_path)


def test_the_delta_curve_reaches_no_run_from_before_it_was_known():
    early, late = (unit_of(load_job("texas", as_of=day), ["O"]) for day in ("2021-07-12", "2021-07-13"))
    assert early.system.places[0].parameters["variant_share"] == 0
    assert late.system.places[0].parameters["variant_share"].max() > 0.9
