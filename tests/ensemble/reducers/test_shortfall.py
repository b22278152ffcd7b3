"""Shortfalls and days running, by hand and against a slow, obvious twin."""

import itertools

import numpy as np
import pandas as pd
import pytest
from synthetic_store import ensemble, epidemic, observe

from surgecast.ensemble.reducers import (
    Measure,
    latest_observed,
    paired_differences,
    run_values,
    shortfalls,
    summarize,
)

KINDS = ("days-over", "longest-spell", "overflow", "peak-overflow")


def twin(path, level):
    spells = [len(list(days)) for over, days in itertools.groupby(path, lambda x: x > level) if over]
    excess = [x - level for x in path if x > level]
    return [sum(spells), max(spells, default=0), sum(excess), max(excess, default=0)]


def one_run(path, level, mean_days=1, **described):
    dataset = ensemble({"census": [[[path]]]}, thresholds=[("beds", "census", mean_days, level)])
    dataset.attrs["thresholds"][0] |= described
    return dataset


def measured(dataset):
    runs = run_values(dataset, measures=shortfalls(dataset))
    return [runs[f"{kind}-beds"].item() for kind in KINDS]


def test_a_day_at_the_level_is_not_over_it():
    assert measured(one_run([12, 10, 11, 15, 13, 9, 11], 10)) == [5, 3, 12, 5]
    assert measured(one_run([10, 10], 10)) == [0, 0, 0, 0]


def test_a_stock_lacks_each_days_use_once_it_is_gone():
    assert measured(one_run(np.cumsum([4, 4, 5, 0, 7, 1]), 10, stock=True)) == [3, 2, 11, 7]


def test_every_run_and_the_sum_of_regions_match_the_twin_inside_the_window():
    dataset = epidemic(window=["2021-07-22", "2021-08-09"])
    runs = run_values(dataset, measures=shortfalls(dataset))
    for region, paths, beds in (
        ("A", dataset.sel(region="A", scenario="s0"), 1),
        ("TX", dataset[["icu_census", "admissions"]].sum("region").sel(scenario="s0"), 3),
    ):
        watched = {
            "icu-capacity": (paths["icu_census"], 95),
            "stage-4": (paths["admissions"].rolling(date=7).mean(), 30),
        }
        for name, (values, level) in watched.items():
            inside = values.sel(date=slice("2021-07-22", "2021-08-09")).values
            expected = np.array([twin(path, beds * level) for path in inside])
            found = [runs[f"{kind}-{name}"].sel(region=region, scenario="s0") for kind in KINDS]
            np.testing.assert_allclose(np.transpose(found), expected, atol=1e-9)
            assert region == "TX" or 0 < (expected[:, 0] > 0).mean() < 1


def test_the_summary_has_the_chance_of_any_and_pairs_scenarios():
    dataset = epidemic()
    table = summarize(dataset, measures=shortfalls(dataset)).set_index(["region", "scenario", "quantity"])
    assert (
        table.probability["A", "s0", "overflow-icu-capacity"] == table.probability["A", "s0", "icu-capacity"]
    )
    changes = paired_differences(dataset, against="s0", measures=shortfalls(dataset))
    assert (changes[changes.quantity == "overflow-icu-capacity"]["mean"] <= 0).all()


def test_measures_made_for_the_whole_store_serve_a_selection():
    dataset = epidemic()
    part = dataset.sel(region=["A", "B"], date=slice("2021-07-25", None))
    pd.testing.assert_frame_equal(
        summarize(part, measures=shortfalls(dataset)), summarize(part, measures=shortfalls(part))
    )


def test_a_region_with_no_level_has_no_shortfall():
    dataset = ensemble({"census": np.ones((2, 1, 2, 3))}, thresholds=[("beds", "census", 1, [0, np.nan])])
    table = summarize(dataset, measures=shortfalls(dataset))
    assert table[table.quantity == "overflow-beds"][["region", "median"]].values.tolist() == [["A", 3]]


@pytest.mark.parametrize("name", ["beds-needed", "days-over-beds"])
def test_a_users_measure_keeps_a_name_that_earlier_releases_left_free(name):
    dataset, own = one_run([12, 10], 10), Measure(name, "census", lambda paths, _: paths[:, 0] * 100)
    table = summarize(dataset, measures=[own, *shortfalls(dataset)])
    assert table[table.quantity == name]["median"].tolist() == [1200]


def first_day(dataset):
    return run_values(dataset)["beds"].item()


def test_a_run_crosses_on_the_last_of_the_days_running():
    path = [11, 11, 9, 11, 11, 11, 9]
    assert [first_day(one_run(path, 10, days_running=days)) for days in (1, 2, 3, 4, 30)] == [
        *(0, 1, 5),
        *(np.inf, np.inf),
    ]
    assert measured(one_run(path, 10, days_running=4)) == [5, 3, 5, 1]  # A bed short is a bed short.
    # The means of two days are 11, 10, 10, 11, 11 and 10, from the second day.
    assert first_day(one_run(path, 10, 2, days_running=2)) == 5


@pytest.mark.parametrize(
    ("reports", "day", "already"),
    [
        ([9, 9, 9], 2, False),
        ([9, 9, 11], 1, False),
        ([9, 11, 11], 0, False),
        ([11, 11, 11], 0, True),
        ([11, np.nan, 11], 0, True),
        ([11, np.nan, np.nan, np.nan], 0, False),
    ],
)
def test_reported_days_count_towards_the_days_running(reports, day, already):
    dataset = observe(one_run([11] * 5, 10, days_running=3), "census", [reports], last="2021-07-13")
    assert first_day(dataset) == day
    assert latest_observed(dataset)["above"].tolist() == [already]
