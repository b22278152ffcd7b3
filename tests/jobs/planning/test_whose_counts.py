"""A region gets its own counts: not a total's, not a rate, and with its own population."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from advice import flags_in
from real_runs import in_process
from units import before_runs, warnings_in

from surgecast.jobs import JobError, load_job

CASES = Path(__file__).parents[2] / "cases" / "misread"
PLACES = pd.read_csv(CASES / "places_with_total.csv")
RATES = {"file": CASES / "rates_as_counts.csv", "rate_per": 100_000}


def check(name, *flags):
    return in_process("check", "forecast", "--data", CASES / f"{name}.csv", *flags)


def planned(data, chosen=None, **keys):
    return before_runs(load_job("forecast", data=data, **keys), chosen)


def last_admissions(dataset):
    return dataset.observed_admissions.dropna("observed_date", how="all").isel(observed_date=-1).item()


def test_a_total_is_not_run_under_the_name_of_a_part():
    flags = ["--regions", "Alder", "--population", "500000"]
    refused = check("places_with_total", *flags)
    (advice,) = flags_in(refused.err.strip())
    assert refused.status == 2 and advice == ["--map", "region=Public health unit"]
    assert "last 79 in Alder" in check("places_with_total", *flags, *advice).out


@pytest.mark.parametrize(
    ("names", "chosen", "keys"),
    [
        ({"Woodland": "Total"}, ["alder"], {}),
        ({"Alder": "Alder Health Unit"}, ["Alder"], {}),
        ({"Alder": "TX"}, ["Texas"], {}),
        ({}, ["Alder", "Birch"], {}),
        ({}, None, {"population": {"Alder": 5e5}}),
        ({}, None, {"regions": [{"name": "Birch", "population": 5e5}]}),
    ],
)
def test_however_a_part_is_named_the_region_column_is_offered(names, chosen, keys):
    with pytest.raises(JobError, match=r"no region column.*--map 'region=Public health unit'"):
        planned({"file": PLACES.replace(names)}, chosen, **keys)


@pytest.mark.parametrize(("chosen", "is_doubted"), [(None, False), (["Woodland"], False), (["Elm"], True)])
def test_a_total_may_be_run_as_a_whole(chosen, is_doubted):
    dataset = planned({"file": PLACES}, chosen, population=9e5)
    assert last_admissions(dataset) == 138
    assert any("the total of 'Alder'" in warning for warning in warnings_in(dataset)) == is_doubted


def test_one_population_is_that_of_the_one_region_chosen():
    data = CASES / "one_region_late.csv"
    assert planned(data, ["Alder"], population=2e6).population.sum() == 2e6
    with pytest.raises(JobError, match="2 regions; give each"):
        planned(data, population=2e6)
    states = {"file": pd.read_csv(data).replace({"Alder": "TX", "Birch": "OH"})}
    with pytest.raises(JobError, match="--regions TX"):
        planned(states, ["Texas"], population=2e6)


def test_monthly_figures_are_named_as_the_cause():
    for flags in ([], ["--reported", "admissions=batched"]):
        outcome = check("monthly", *flags)
        assert outcome.status == 2 and "monthly.csv: the figures are monthly" in outcome.err


@pytest.mark.parametrize(
    ("chosen", "keys", "count"),
    [
        (None, {"population": 5e6}, 403),
        (None, {"regions": [{"name": "Elm", "population": 1e6}]}, 81),
        (["Texas"], {}, 2337),
    ],
)
def test_a_rate_is_counted_with_the_regions_population(chosen, keys, count):
    assert last_admissions(planned(RATES, chosen, **keys)) == count


def test_a_rate_needs_a_population_only_in_the_regions_that_are_run():
    rows = pd.concat(pd.read_csv(RATES["file"]).assign(region=name) for name in ("Alder", "Birch"))
    assert last_admissions(planned(RATES | {"file": rows}, ["Birch"], population=5e6)) == 403
    with pytest.raises(JobError, match="population of 'Birch' is not known"):
        planned(RATES | {"file": rows}, population={"Alder": 5e6})


def test_rates_are_judged_as_the_counts_that_they_are():
    daily = pd.Series(np.random.default_rng(0).poisson(300, 120), pd.date_range("2025-01-01", periods=120))
    rates = (daily.rolling(7).sum() / 500).rename_axis("date").rename("admissions").reset_index()
    dataset = planned(RATES | {"file": rates}, population=5e7)
    assert dataset.observed_admissions.isel(observed_date=slice(-7, None)).sum() == daily[-7:].sum()


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("rates_as_counts", ["--rate-per", "admissions=100000"]),
        ("zero_days_omitted", ["--absent-days", "zero"]),
    ],
)
def test_a_job_warns_until_the_setting_is_given(name, advice):
    flags = ["--population", "100000"]
    (warning,) = [line for line in check(name, *flags).out.splitlines() if line.startswith("Warning: ")]
    assert flags_in(warning) == [advice]
    settled = check(name, *flags, *advice)
    assert settled.status == 0 and "Warning" not in settled.out
