import numpy as np
import pandas as pd
import pytest
from synthetic_store import ensemble, epidemic, observe

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.reducers import IncompleteError, paired_differences, summarize

BOUNDS = ["median", "lower", "upper"]


def rows(table):
    return table.set_index(["region", "scenario", "quantity"])


def one_region(name, paths, **options):
    return ensemble({name: np.array(paths)[None, None]}, **options)


def crossing(dataset, region="A", **options):
    return rows(summarize(dataset, **options)).loc[region, "s0", "limit"].tolist()


def test_columns_names_and_order_are_the_documented_ones():
    names = "census deaths ventilations icu_admissions admissions cases icu_census ventilated school_days"
    table = summarize(ensemble(dict.fromkeys(names.split(), np.ones((2, 1, 3, 4))), total_region="TX"))
    assert list(table) == ["region", "scenario", "quantity", "median", "lower", "upper", "probability"]
    assert list(table["region"].unique()) == ["A", "B", "TX"]
    assert " ".join(table["quantity"].unique()) == (
        "cases hospitalizations icu ventilators deaths school-days peak-census peak-icu peak-ventilated "
        "beds-needed icu-beds-needed"
    )


@pytest.mark.parametrize("interval", [50, 80, 100])
def test_totals_and_peaks_equal_xarrays_inside_the_window(interval):
    dataset = epidemic(window=["2021-07-20", "2021-08-01"])
    table = rows(summarize(dataset, interval=interval))
    inside = dataset.sel(scenario="s1", date=slice("2021-07-20", "2021-08-01"))
    levels = [0.5, 0.5 - interval / 200, 0.5 + interval / 200]
    for region, paths in (("B", inside.sel(region="B")), ("TX", inside[["deaths", "census"]].sum("region"))):
        for quantity, runs in (
            ("deaths", paths.deaths.sum("date")),
            ("peak-census", paths.census.max("date")),
        ):
            assert table.loc[(region, "s1", quantity), BOUNDS].tolist() == pytest.approx(
                np.quantile(runs, levels)
            )


def test_the_total_peaks_when_the_sum_does_and_passes_int32():
    big = 2_000_000_000
    dataset = ensemble({"census": [[[[big, 0, big - 5]]], [[[0, big, big - 5]]]]}, total_region="TX")
    assert rows(summarize(dataset)).loc[("TX", "s0", "peak-census"), "median"] == 2 * big - 10


def test_twins_get_no_rows_and_strata_are_summed():
    dataset = ensemble(
        dict.fromkeys(["admissions", "reported_admissions", "reported_bites"], np.ones((1, 1, 2, 3)))
    )
    dataset["admissions_by_age"] = dataset.admissions.expand_dims(age=2, axis=-1)
    dataset["deaths"] = dataset.admissions.expand_dims(age=2, risk=2, axis=(4, 5))
    medians = summarize(dataset).set_index("quantity")["median"].to_dict()
    assert medians == {"hospitalizations": 3, "deaths": 12, "reported-bites": 3}


def test_a_users_flow_never_takes_a_documented_name():
    dataset = ensemble({"icu": np.full((1, 1, 1, 1), 5), "icu_admissions": np.full((1, 1, 1, 1), 7)})
    assert summarize(dataset).set_index("quantity")["median"].to_dict() == {"icu": 7, "icu-output": 5}


def test_runs_that_never_cross_are_later_than_every_date():
    paths = np.zeros((10, 8))
    for seed in range(6):
        paths[seed, seed + 1] = 11
    paths[9] = 10  # at the level is not above it
    dataset = one_region("census", paths, thresholds=[("limit", "census", 1, 10)])
    assert crossing(dataset) == ["2021-07-19", "2021-07-15", "NR", 0.6]
    assert crossing(dataset.assign_attrs(window=["2021-07-17", "2021-07-21"])) == [
        "NR",
        "2021-07-17",
        "NR",
        0.4,
    ]


def test_days_are_counted_from_the_stated_date():
    dataset = one_region("census", [[0, 0, 0, 0, 9]], thresholds=[("limit", "census", 1, 5, "2021-07-15")])
    assert crossing(dataset) == [3, 3, 3, 1]


def test_trailing_means_equal_pandas_with_observations_before_the_start():
    dataset = epidemic(thresholds=[("limit", "admissions", 7, [16, 18, 22])])
    dataset["observed_admissions"][1, -2] = np.nan
    for region, level, members in (("A", 16, ["A"]), ("B", 18, ["B"]), ("TX", 56, ["A", "B", "C"])):
        part = dataset.sel(scenario="s0", region=members)
        past = part.observed_admissions.sum("region", skipna=False).values.tolist()
        firsts = []
        for path in part.admissions.sum("region").values:
            means = pd.Series([*past, *path]).rolling(7, min_periods=4).mean()[len(past) :]
            days = dataset.indexes["date"][means.to_numpy() > level]
            firsts.append(f"{days[0]:%Y-%m-%d}" if len(days) else "NR")
        firsts.sort()
        share = np.mean([first != "NR" for first in firsts])
        assert crossing(dataset, region) == [firsts[19], firsts[3], firsts[35], share]


def test_without_observations_a_mean_waits_for_most_of_its_days():
    dataset = one_region("admissions", [[50] * 9], thresholds=[("limit", "admissions", 7, 30)])
    assert crossing(dataset)[0] == "2021-07-17"
    assert crossing(dataset.isel(date=slice(2)))[0] == "NR"


def test_a_weekly_total_is_shared_among_its_days():
    dataset = one_region("admissions", [[40] * 9], start="2021-07-11", observed_period_days=7,
                         thresholds=[("limit", "admissions", 7, 30)])  # fmt: skip
    # Last week ran at 20 a day, so the mean passes 30 on the fourth day at 40.
    assert (
        crossing(observe(dataset, "admissions", [[*[np.nan] * 6, 140]], last="2021-07-10"))[0] == "2021-07-14"
    )


def test_a_region_without_a_level_has_no_row_and_nor_has_the_sum():
    table = summarize(epidemic(thresholds=[("limit", "census", 1, [100, np.nan, 100])]))
    assert set(table["region"][table["quantity"] == "limit"]) == {"A", "C"}


def test_failed_regions_are_left_out_of_the_sum_and_named(caplog):
    dataset = epidemic(failed_regions={"B": "no data"})
    for name in ("admissions", "deaths", "census", "icu_census"):
        dataset[name][1] = -1
    table = summarize(dataset)
    pd.testing.assert_frame_equal(table, summarize(epidemic().sel(region=["A", "C"])))
    assert table.attrs["failed_regions"] == {"B": "no data"}
    assert "Left out 1 failed region(s), also from the sum TX: B" in caplog.text
    assert summarize(dataset.sel(region=["B"])).empty


def test_unfinished_stores_are_refused():
    dataset = epidemic()
    with pytest.raises(IncompleteError, match="unfinished"):
        summarize(dataset.assign_attrs(complete=False))
    dataset["census"][2, 1, 39, 29] = -1
    with pytest.raises(IncompleteError, match="'census' has unwritten values in region C, scenario s1"):
        summarize(dataset)


@pytest.mark.parametrize("interval", [0.8, 0, -5, 101, np.nan])
def test_an_interval_is_a_percentage(interval):
    with pytest.raises(ModelError, match="percentage"):
        summarize(epidemic(), interval=interval)


def test_a_scalar_selection_gives_the_same_rows():
    dataset = epidemic()
    expected = summarize(dataset).query("region == 'B' and scenario == 's1'").reset_index(drop=True)
    pd.testing.assert_frame_equal(
        summarize(dataset.sel(region="B", scenario="s1")), expected, check_dtype=False
    )


def test_standard_errors_match_theory():
    draws = np.random.default_rng(5).normal(10_000, 1000, (1, 1, 40_000, 1))
    dataset = ensemble({"census": draws}, thresholds=[("limit", "census", 1, 10_000)])
    table = rows(summarize(dataset, standard_errors=True)).loc["A", "s0"]
    # sqrt(p (1 - p) / n) / density: 1.2533 sd / sqrt(n) at the median and 1.7094 at the deciles.
    expected = np.array([1.2533, 1.7094, 1.7094]) * 1000 / 200
    assert table.loc["peak-census", ["median_se", "lower_se", "upper_se"]].tolist() == pytest.approx(
        expected, rel=0.2
    )
    assert table.loc["limit", "probability_se"] == pytest.approx(0.5 / 200, rel=0.01)
    assert np.isnan(table.loc["limit", "upper_se"])


def test_paired_differences_cancel_what_the_scenarios_share():
    noise = np.arange(0, 1000, 10)[:, None]
    paths = np.array([[noise, noise + 30]])
    dataset = ensemble(
        {"census": paths}, scenarios=["masks", "none"], thresholds=[("limit", "census", 1, 500)]
    )
    table = rows(paired_differences(dataset, against="none")).loc["A", "masks"]
    assert table.loc["peak-census"].tolist() == [-30, -30, -30, -30, 0, 1]
    assert table.loc["limit", ["mean", "probability_lower"]].tolist() == pytest.approx([-0.03, 0.03])
    with pytest.raises(ModelError, match="did you mean 'none'"):
        paired_differences(dataset, against="non")


def test_standard_errors_include_the_noise_that_a_filters_seeds_share():
    rng, risks, medians = np.random.default_rng(0), [], []
    for _ in range(100):
        census = 100 + np.tile(rng.normal(0, 5, 10), 100) + rng.normal(0, 10, 1000)
        dataset = ensemble(
            {"census": census.reshape(1, 1, -1, 1)},
            thresholds=[("beds", "census", 1, 100)],
            fit_filters={"states": 2000, "regions": {"A": 10}},
        )
        table = summarize(dataset, standard_errors=True).set_index("quantity")
        risks.append(table.loc["beds", ["probability", "probability_se"]])
        medians.append(table.loc["peak-census", ["median", "median_se"]])
    for values, errors in (np.array(found, float).T for found in (risks, medians)):
        assert errors.mean() == pytest.approx(values.std(), rel=0.25)


def test_fitted_days_stand_in_for_missing_reports_in_a_trailing_mean():
    dataset = ensemble({"admissions": np.full((2, 1, 1, 9), 10)}, thresholds=[("stage", "admissions", 7, 15)])
    dataset.attrs["fitted_recent"] = {
        "last": "2021-07-13",
        "values": {"admissions": {"A": [30] * 6, "B": [12] * 6}},
    }
    assert summarize(dataset).query("quantity == 'stage'")["median"].tolist() == ["2021-07-14", "NR"]
