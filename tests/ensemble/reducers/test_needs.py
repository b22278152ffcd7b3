"""The planner's quantities and earlier forecasts, on runs whose answers can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from surgecast.ensemble.reducers import summarize
from surgecast.ensemble.reducers.hindsight import hindsight

AXES = ("region", "scenario", "seed", "date")
DATES = pd.date_range("2025-01-05", periods=28)


def store(flu, covid):
    """Two like regions, from each disease's counts on [seed, day]. They are its admissions too."""
    parts = np.tile(np.stack(np.broadcast_arrays(flu, covid), axis=-1), (2, 1, 1, 1, 1)).astype(np.int32)
    variables = {}
    for name, kind in (("census", "count"), ("admissions", "flow")):
        variables[name] = AXES, parts.sum(axis=-1), {"kind": kind}
        variables[f"{name}_by_disease"] = (*AXES, "disease"), parts, {"kind": kind}
    coords = {"region": ["A", "B"], "scenario": ["s"], "seed": range(parts.shape[2]), "date": DATES}
    attrs = {"as_of": "2025-01-04", "total_region": "all", "diseases": {}}
    return xr.Dataset(variables, coords | {"disease": ["flu", "covid"]}, attrs)


def rows_of(dataset, region="A"):
    table = summarize(dataset)
    return table[table.region == region].set_index("quantity")


def test_the_peaks_week_and_the_beds_for_nine_runs_of_ten():
    flu = np.zeros((10, 28))
    flu[np.arange(10), [0, 1, 8, 9, 10, 13, 14, 20, 26, 27]] = 100 * np.arange(1, 11)
    rows = rows_of(store(flu, 5))
    assert list(rows.loc["peak-census-week"][["median", "lower", "upper"]]) == [
        "2025-01-18",
        "2025-01-11",
        "2025-02-01",
    ]
    assert rows["median"]["beds-needed"] == round(rows.upper["peak-census"]) == 915
    assert rows_of(store(flu[:5], 5))["median"]["beds-needed"] == 505  # Four runs of five would be too few.


def test_growth_is_from_the_week_before_last_or_else_within_the_forecast():
    dataset = store(np.repeat([[400, 200, 0, 0]] * 3, 7, axis=1), 50)
    assert rows_of(dataset)["median"]["flu-rising"] == pytest.approx(0.5, abs=0.001)
    assert rows_of(dataset).probability["covid-rising"] == 0.5

    dataset["week_before_last_admissions_by_disease"] = ("region", "disease"), [[100, 200], [700, 200]]
    assert rows_of(dataset)["median"]["flu-rising"] == pytest.approx(2, abs=0.002)
    assert list(rows_of(dataset).probability[["flu-rising", "covid-rising"]]) == [1, 0]
    assert rows_of(dataset, "all")["median"]["flu-rising"] == 1


def test_an_earlier_forecast_meets_the_weeks_total_and_wednesdays_count():
    earlier = store(np.tile(np.arange(1, 29), (3, 1)), 0)
    saturdays = pd.date_range("2025-01-04", periods=3, freq="7D")
    later = earlier.assign_coords(date=DATES + pd.Timedelta(days=14), observed_date=saturdays)
    later.attrs = earlier.attrs | {"as_of": "2025-01-18", "observed_period_days": 7}
    reports = ("region", "observed_date"), [[1, 2, 3], [4, 5, np.nan]]
    later = later.assign(observed_admissions=reports, observed_census=(*reports, {"counted_days_before": 3}))

    table = hindsight(earlier, later).set_index(["region", "variable", "date"]).sort_index()
    assert list(table["median"]["A", "admissions"]) == [sum(range(1, 8)), sum(range(8, 15))]
    assert list(table["median"]["A", "census"]) == [4, 11] and list(table.reported["A", "census"]) == [2, 3]
    assert list(table.reported["all", "census"]) == [7]
    assert "all" not in set(hindsight(earlier, later.sel(region=["A"])).region)
