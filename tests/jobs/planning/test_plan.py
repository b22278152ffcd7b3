import numpy as np
import pandas as pd
import pytest
from model_runs import Runs
from units import before_runs, unit_of, units_of

from surgecast.jobs import JobError, forecast, load_job
from surgecast.jobs.work.digests import digest
from surgecast.regions.places import find_regions
from surgecast.regions.series import bundled_series

START = {"date": "2021-01-04", "people": [{"compartment": "E", "count": 50}]}


def job_for(regions, **keys):
    return load_job({"model": "presymptomatic", "regions": regions, "start": START, "days": 20}, **keys)


def one_run(job, regions=None):
    return forecast(None, job, seeds=1, **({"regions": regions} if regions else {}))


def levels(runs):
    return runs["threshold_level"].to_pandas()


@pytest.fixture
def counts():
    return bundled_series("texas-2021").frame


def test_thresholds_come_from_the_as_of_day(counts):
    for as_of in ("2021-07-20", "2021-06-01"):
        run = one_run(load_job("texas-what-if", as_of=as_of, days=1, scenarios=["as is"]))
        day = counts[counts.date == as_of].set_index("region")
        np.testing.assert_array_equal(levels(run)["icu-capacity"], day.icu_census + day.icu_beds_available)
        np.testing.assert_array_equal(levels(run)["hospital-capacity"], day.census + day.beds_available)
        assert run.date[0] == pd.Timestamp(as_of) + pd.Timedelta(days=1)
    assert levels(run)["stage-4"].sum() == pytest.approx(30 * 28_701_845 / 2_168_316, rel=1e-5)
    assert run.total_region == "TX" and one_run("texas-what-if", ["A", "B"]).total_region is None


def test_stated_levels_and_a_capacity_file(tmp_path):
    (tmp_path / "beds.csv").write_text("region,hospital_beds,icu_beds\nAustin,1500,200\nWaco,300,\n")
    job = job_for(
        ["Austin", "Waco"], capacity=tmp_path / "beds.csv", thresholds={"stage-4": {"level": {"Waco": 4}}}
    )
    run = one_run(job)
    np.testing.assert_array_equal(levels(run), [[30, 200, 1500], [4, np.nan, 300]])
    assert [(each["region"], each["message"]) for each in run.warnings] == [
        ("Waco", "No level is known for ICU capacity, so its risk is not given.")
    ]


def test_later_data_and_the_choice_of_regions_change_nothing(counts, tmp_path):
    changed = counts.copy()
    changed.loc[changed.date > "2021-07-01", ["census", "admissions"]] += 1000
    changed.to_csv(tmp_path / "changed.csv", index=False)
    for name in ("texas", "texas-what-if"):
        plain = unit_of(load_job(name, as_of="2021-07-01"), "O")
        other = units_of(load_job(name, as_of="2021-07-01", data=tmp_path / "changed.csv"), ["N", "Austin"])
        assert digest(other[1]) == digest(plain)


def test_a_region_without_data_fails_alone_and_missing_figures_fall_back(counts, tmp_path):
    counts[counts.region.isin(["A", "B"])][["region", "date", "census"]].to_csv(
        tmp_path / "few.csv", index=False
    )
    job = load_job("texas-what-if", data=tmp_path / "few.csv")
    run = one_run(job, ["A", "C"])
    assert run.failed_regions == {"C": "it has no counts to start from"}
    assert unit_of(job, ["A", "C"]).system.places[0].parameters["icu_share"] == 0.36
    assert any("icu_share keeps the model's value" in warning["message"] for warning in run.warnings)
    with pytest.raises(JobError, match="none of its regions"):
        one_run(job, ["C"])


def test_masked_days_are_missing_and_later_sources_win(tmp_path):
    (tmp_path / "mended.csv").write_text("tsa,date,census\nO,2021-07-18,7\nO,2021-07-19,8\n")
    sources = [{"bundled": "texas-2021"}, {"file": tmp_path / "mended.csv"}]
    run = one_run(load_job("texas-what-if", data=sources, mask=["2021-07-20"]), ["O"])
    census = run.observed_census.reindex(observed_date=pd.date_range("2021-07-17", "2021-07-21")).values[0]
    assert census[0] > 100
    np.testing.assert_array_equal(census[1:], [7, 8, np.nan, np.nan])


def test_county_rows_are_summed_to_regions(outside_data):
    job = load_job("texas-what-if", data=outside_data / "data/raw/setrac_houston_2020-05-15.csv", as_of=None)
    ours = one_run(load_job(job, regions="Houston")).observed_census[0].to_pandas().dropna()
    tidy = pd.read_csv(outside_data / "data/tidy/msa_hospital_spring_2020.csv", parse_dates=["date"])
    theirs = (
        tidy[tidy.metro.str.contains("Houston") & (tidy.vintage == "2020-05-15")].set_index("date").census
    )
    assert len(ours) > 35
    np.testing.assert_array_equal(ours, theirs[ours.index])


def test_a_population_file_keeps_its_own_age_groups(tmp_path):
    (tmp_path / "people.csv").write_text(
        "region,age,people\nNorth,0-17,20000\nNorth,18-64,60000\nNorth,65+,20000\n"
    )
    job = job_for(
        [{"file": tmp_path / "people.csv"}, "Waco"], transmission={"r0": 2}, outputs="admissions_by_age"
    )
    runs = Runs(load_job(job, days=300))
    north, waco = runs.plan.regions
    assert north.ages == waco.ages == ("0-17", "18-64", "65+")
    assert north.population.sum(axis=1).tolist() == [20_000, 60_000, 20_000]
    assert waco.population.sum() == find_regions(["Waco"])[0].population.sum()
    children, adults, old = runs.solved()["admissions_by_age"].sum(axis=0) / [20_000, 60_000, 20_000]
    assert 10 * children < adults < old


def test_a_union_of_counties_and_parameters_by_region():
    union = {"name": "Hills", "counties": ["Kerr", "Kendall"]}
    job = job_for([union, "Waco"], region_parameters={"Hills": {"beta": 0}})
    counties = find_regions(["Kerr County", "Kendall County"])
    assert one_run(job).population[0].sum() == sum(county.population.sum() for county in counties)
    assert Runs(job).drawn(8)["infections"].sum() == 0 < Runs(job, group=1).drawn(8)["infections"].sum()


def test_contacts_and_a_calendar_from_files(outside_data):
    tidy = outside_data / "data/tidy"
    files = {"contacts": {"file": tidy / "contact_matrices.csv"}, "calendar": tidy / "school_calendar.csv"}
    place = unit_of(job_for("Austin", start={"date": "2020-03-09"}, days=14, **files)).system.places[0]
    built_in = unit_of(job_for("Austin")).system.places[0]
    assert place.contacts.keys() == built_in.contacts.keys()
    for setting, matrix in place.contacts.items():
        np.testing.assert_allclose(matrix, built_in.contacts[setting], atol=1e-4)
    assert place.opening["school"].tolist() == place.opening["work"].tolist() == [1] * 5 + [0] * 9


def test_one_job_covers_all_us_metros():
    run = before_runs(load_job("texas-metros", regions="us-metros"))
    assert len(run.region) > 380 and not run.failed_regions


def test_travel_cannot_be_cut_by_choosing_regions():
    job = job_for(["Q", "R", "S"], travel={"mixing": {"Q": {"R": 0.1}}})
    assert [unit.labels for unit in units_of(job)] == [("Q", "R"), ("S",)]
    assert len(units_of(job, ["S"])) == 1
    with pytest.raises(JobError, match="joins R to the chosen regions"):
        one_run(job, ["Q"])


def test_a_start_with_nobody_infected_is_pointed_out(caplog):
    imports = {"flows": {"imports": {"from": "S", "to": "E", "rate": 1e-6}}}
    one_run(job_for("Waco", start={"people": []}, model=imports))
    assert "Nobody" not in caplog.text
    one_run(job_for("Waco", start={"people": []}))
    assert "Nobody is infected" in caplog.text


@pytest.mark.parametrize(
    ("text", "stated"),
    [
        ("from,to,people\nGalveston,Houston,9000\nR,S,\nA,R,5\n", {"commuters": {"R": {"Q": 9000}}}),
        ("Workers,Year,To,From\n9000,2019,Q,R\n9000,,,Total\n", {"commuters": {"R": {"Q": 9000}}}),
        (";Q;R\nQ;0,98;0,02\nR;0,1;0,9\n", {"mixing": {"Q": {"R": 0.02}, "R": {"Q": 0.1}}}),
    ],
)
def test_travel_from_a_file(tmp_path, text, stated):
    (tmp_path / "travel.csv").write_text(text)
    jobs = [job_for(["Q", "R", "S"], travel=each) for each in (tmp_path / "travel.csv", stated)]
    read, written = (units_of(job)[0] for job in jobs)
    assert read.labels == ("Q", "R") and "travel.csv" in before_runs(jobs[0]).inputs
    np.testing.assert_array_equal(read.system.travel, written.system.travel)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,people\nQ,R,5\nQ,R,6\n", "line 3: Q to R has two values"),
        ("from,to,people\nQ,R,-5\n", "line 2, column 'people': travel cannot be negative"),
        ("from,to,people\nA,B,5\n", "no two of the job's regions"),
    ],
)
def test_faults_in_a_travel_file(tmp_path, text, message):
    (tmp_path / "travel.csv").write_text(text)
    with pytest.raises(JobError, match=message):
        one_run(job_for(["Q", "R"], travel=tmp_path / "travel.csv"))


def test_old_counts_are_not_taken_for_new(caplog):
    one_run(load_job("texas-what-if", as_of="2021-08-05"), ["O"])
    assert "the data end on 2021-07-31, 5 days before" in caplog.text
    for name in ("texas-what-if", "texas"):
        with pytest.raises(JobError, match=r"the data end on 2021-07-31.*--as-of latest"):
            one_run(load_job(name, as_of="2022-07-31"), ["O"])


@pytest.mark.parametrize("last", ["2021-05-20", "2021-07-10"])
def test_a_region_whose_data_stopped_is_not_started_from_them_in_silence(counts, last, tmp_path):
    counts[(counts.region != "K") | (counts.date <= last)].to_csv(tmp_path / "counts.csv", index=False)
    run = one_run(load_job("texas-what-if", data=tmp_path / "counts.csv"), ["K", "O"])
    warnings = [warning["message"] for warning in run.warnings if last in warning["message"]]
    if last < "2021-06":
        assert (
            list(run.failed_regions) == ["K"] and f"ends on {last}, 61 days before" in run.failed_regions["K"]
        )
    else:
        assert not run.failed_regions and len(warnings) == 1
        assert "census" in warnings[0] and "icu_beds_available" in warnings[0]


def test_old_free_beds_are_pointed_out_in_a_forecast(counts, tmp_path):
    counts = counts.assign(icu_beds_available=counts.icu_beds_available.where(counts.date <= "2021-05-20"))
    counts.to_csv(tmp_path / "counts.csv", index=False)
    warnings = before_runs(load_job("texas", data=tmp_path / "counts.csv"), ["O"]).warnings
    assert any("icu_beds_available are from 2021-05-20" in warning["message"] for warning in warnings)
