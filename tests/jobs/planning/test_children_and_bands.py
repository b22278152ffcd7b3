"""Children's series and admissions by age band reach a forecast's counts, and change no total."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from surgecast.ensemble.counts import age_band, figures
from surgecast.jobs import load_job
from surgecast.jobs.planning.diseases import diseases_of
from surgecast.jobs.planning.provenance import Files
from surgecast.jobs.planning.sources import read_sources
from surgecast.jobs.schedule.history import RunHistory
from surgecast.jobs.schedule.kept_releases import KeptReleases
from surgecast.jobs.schedule.withdrawal import list_releases, withdraw_release

WEEKS = pd.date_range("2025-01-04", periods=5, freq="7D", name="date")
BANDS = pd.DataFrame(
    {"0-4": [3, 0, 5, 8, 6], "5-17": [1, 2, 0, 4, 3], "18-64": 20, "65+": [30, 34, 41, 47, 45]}, WEEKS
)
TOTAL = BANDS.sum(axis=1) + 1  # One patient's age is unknown.
WHO = dict(zip(BANDS, ["Pediatric", "Pediatric", "Adult", "Adult"], strict=True))


def across(heading, total="admissions", bands=BANDS):
    return bands.rename(columns=heading).assign(**{total: TOTAL}).reset_index()


def in_rows(bands):
    return bands.rename_axis(columns="age_group").stack().rename("admissions").reset_index()


def export(bands=BANDS):
    return across(
        lambda band: f"Number of {WHO[band]} RSV Admissions, {band} years", "Total RSV Admissions", bands
    )


def disease_of(data, job="forecast", **keys):
    job, files = load_job(job, data=data, **keys), Files()
    return diseases_of(job, None, read_sources(job, files), files)[0]


def bands_of(counts):
    columns = {age: figures(age_band(counts, age), "admissions")[:, 0] for age in counts.indexes["age"]}
    return pd.DataFrame(columns, counts.indexes["date"]).dropna(how="all")


def assert_bands(counts, expected=BANDS):
    found = bands_of(counts)
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(found[list(expected)], expected)


@pytest.mark.parametrize(
    "table",
    [
        export(),
        across(
            lambda band: (
                f"numconfrsvnewadm{WHO[band][:3].lower().replace('adu', 'adult')}"
                + band.replace("-", "to").replace("+", "plus")
            ),
            "totalconfrsvnewadm",
        ),
        across("Admissions aged {}".format),
        in_rows(BANDS.assign(unknown=1)),
        in_rows(BANDS.assign(**{"0-130": TOTAL})),
        in_rows(BANDS.assign(All=TOTAL).rename(columns={"0-4": "0-5", "5-17": "5 to 18", "18-64": "18-65"})),
    ],
    ids=["export", "api", "across", "added", "hub", "shared ends"],
)
def test_a_forecast_has_the_files_bands_and_the_same_totals(table):
    disease, plain = disease_of(table), disease_of(TOTAL.rename("admissions").reset_index())
    assert not disease.fits_by_age
    assert_bands(disease.counts)
    assert_bands(disease.pooled)
    xr.testing.assert_identical(disease.corrected.counts, plain.corrected.counts)


@pytest.mark.parametrize(
    "bands",
    [
        BANDS.rename(columns={"5-17": "2-17"}),
        BANDS.rename(columns={"0-4": "infants"}),
        2 * BANDS,
        BANDS.drop(columns="0-4"),
    ],
    ids=["overlap", "odd label", "too many", "no infants"],
)
def test_bands_that_make_no_sense_are_passed_over(bands):
    counts = disease_of(in_rows(bands.assign(All=TOTAL))).counts
    assert "age" not in counts.dims
    assert figures(counts, "admissions", WEEKS)[:, 0].tolist() == TOTAL.tolist()


def downloads(folder):
    """Two releases. The second revises the infants of the fourth week."""
    first = BANDS.copy()
    first.loc[WEEKS[3], "0-4"] = 7
    for name, table in {"2025-01-29": export(first)[:4], "2025-02-05": export()}.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return first[:4]


@pytest.mark.slow
def test_a_folder_gives_the_bands_as_they_stood(tmp_path):
    first = downloads(tmp_path)
    assert_bands(disease_of(tmp_path).counts)
    assert_bands(disease_of(tmp_path, as_of="2025-01-25").counts, first)


@pytest.mark.slow
def test_a_sweep_keeps_the_bands_of_each_release(tmp_path):
    first, sweep = downloads(tmp_path), tmp_path / "sweep"
    # The sweep began before its file had any bands.
    export()[["date", "Total RSV Admissions"]][:3].to_csv(tmp_path / "2025-01-22.csv", index=False)
    for file in sorted(tmp_path.glob("*.csv")):
        job, files = load_job("forecast", data=file), Files()
        with RunHistory(sweep) as history:
            releases = KeptReleases(job, read_sources(job, files), history)
            releases.accept()
    assert_bands(diseases_of(job, None, releases.sources, files)[0].counts)
    assert_bands(disease_of(sweep).counts)
    assert_bands(disease_of(sweep, as_of="2025-01-25").counts, first)
    assert list_releases(sweep).added.tolist() == [3, 1, 1]
    withdraw_release(sweep, dt.date(2025, 2, 5))
    assert_bands(disease_of(sweep).counts, first)


def test_childrens_series_are_scaled_for_missing_hospitals():
    rows = pd.DataFrame({"admissions": TOTAL, "Hospitals reporting": [10, 10, 10, 10, 5]})
    disease = disease_of(rows.assign(**{"PICU patients": 4, "Paediatric beds": 30}).reset_index())
    last = disease.adjusted.value.isel(region=0, date=-1).to_series()
    assert last[["pediatric_icu_census", "pediatric_capacity"]].tolist() == [8, 60]


@pytest.mark.slow
def test_the_bundled_winter_has_children_and_bands_within_its_totals():
    job, files = load_job("winter"), Files()
    for disease in diseases_of(job, None, read_sources(job, files), files):
        nation = disease.pooled.value.sum(["date", "region"]).to_series()
        assert list(disease.pooled.age.values) == ["0-4", "5-17", "18-49", "50-64", "65-74", "75+"]
        assert 0.9 < disease.pooled.value_by_age.sum() / nation.admissions <= 1
        assert 0 < nation.pediatric_icu_census < nation.pediatric_census < nation.census
        assert nation.pediatric_icu_beds_occupied < nation.pediatric_icu_capacity < nation.pediatric_capacity
