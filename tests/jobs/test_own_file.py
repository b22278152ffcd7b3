"""A newcomer's own file, with no tuning."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from forecast_runs import SIX_COMPARTMENTS, Forecast, hospital_counts, job_on_counts, weekly
from real_runs import in_process, surgecast  # noqa: F401
from units import before_runs, plan_of

from surgecast.jobs import JobError, load_job, run_job

pytestmark = pytest.mark.slow

CASES = Path(__file__).parents[1] / "cases"
QUICK = ["--effort", "quick", "--seeds", "200"]


def summary(store):
    table = pd.read_csv(io.StringIO(in_process("summary", store, "--format", "csv").out))
    return table.set_index(["region", "quantity"])


def test_intensive_care_starts_from_its_reports(client, tmp_path):
    store = run_job(CASES / "icu_share.yaml", tmp_path / "out.zarr", cluster=client)
    assert np.median(store.icu_census[0, 0, :, 0]) == pytest.approx(31, abs=1)
    assert summary(tmp_path / "out.zarr").probability["Austin", "icu-capacity"] < 0.1


def test_fitted_days_fill_the_trailing_mean(client, tmp_path):
    run_job(CASES / "census_only.yaml", tmp_path / "out.zarr", cluster=client)
    assert summary(tmp_path / "out.zarr")["upper"]["Austin", "stage-4"] == "2020-11-02"


def test_a_policy_starts_from_the_fit_of_what_it_watches():
    stages = [{"name": "open"}, {"name": "closed", "above": 30, "reduce_transmission": 0.5}]
    job = load_job(CASES / "census_only.yaml", scenarios=[{"name": "staged", "policy": {"stages": stages}}])
    assert Forecast(job).runs()["stage"][:, 0].all()


def test_level_admissions_stay_level():
    totals = Forecast(load_job(CASES / "control.yaml")).runs()["admissions"].sum(axis=1)
    assert np.median(totals) == pytest.approx(40 * 28, rel=0.15)


def test_a_risk_hardly_depends_on_the_base_seed(tmp_path):
    job = job_on_counts(hospital_counts(), tmp_path, SIX_COMPARTMENTS, fit={"effort": "default"})
    peaks = []
    for base_seed in range(12):
        forecast = Forecast(load_job(job, base_seed=base_seed))
        peaks.append(forecast.runs(seeds=range(forecast.plan.seeds))["census"].max(axis=1))
    assert np.std((peaks > np.median(peaks)).mean(axis=1), ddof=1) < 0.02


def test_regions_need_not_report_the_same_series(tmp_path):
    lacking = {"Austin": [], "Waco": ["admissions"], "Tyler": ["census", "icu_census", "ventilated"]}
    counts = {"Austin": hospital_counts(160), "Waco": hospital_counts(80), "Tyler": hospital_counts(40)}
    rows = pd.concat(counts[name].drop(columns=roles).assign(metro=name) for name, roles in lacking.items())
    job = job_on_counts(rows, tmp_path, regions=list(lacking), region_kind="metro")
    for region, role in ("Waco", "census"), ("Tyler", "admissions"):
        next_week = Forecast(job, region).runs()[role][:, :7].mean()
        assert next_week == pytest.approx(counts[region][role][-7:].mean(), rel=0.15)


def test_a_weekly_fit_that_misses_its_last_report_says_so(tmp_path):
    rows = weekly(hospital_counts())[["date", "admissions"]]
    rigid = {"fit": {"forecast": False}, "transmission": {"rt": 1}}

    def misses():
        warnings = Forecast(job_on_counts(rows, tmp_path, SIX_COMPARTMENTS, **rigid)).fit.warnings
        return [warning for warning in warnings if "misses" in warning]

    rows = rows[:4].copy()
    assert not misses()
    rows.loc[3, "admissions"] = 2800
    assert len(misses()) == 1 and "against 400 reported" in misses()[0]


def test_one_hospital_needs_no_job_and_no_size(client, tmp_path):
    words = ["run", "forecast", "--data", CASES / "one_hospital.csv", "--out", tmp_path / "out.zarr", *QUICK]
    outcome = in_process(*words, "--scheduler", client.scheduler.address)
    assert outcome.status == 0 and "population is not known" in outcome.out
    rows = summary(tmp_path / "out.zarr").loc["Riverside General"]
    assert float(rows["median"]["peak-census"]) == pytest.approx(33, abs=5)
    assert not {"stage-4", "prevalence-per-1000", "cumulative-incidence-pct"} & set(rows.index)
    assert xr.open_zarr(tmp_path / "out.zarr").population.sum() == 0
    page = (tmp_path / "out.html").read_text("utf-8")
    assert "population is not known" in page and 'id="people"' not in page


def test_size_and_beds_by_flag(surgecast, tmp_path):  # noqa: F811
    flags = ["--population", "250,000", "--beds", "45", "--icu-beds", "riverside general=14", *QUICK]
    outcome = surgecast(
        "run", "forecast", "--data", CASES / "one_hospital.csv", "--out", tmp_path / "s", *flags
    )
    assert outcome.status == 0 and "not known" not in outcome.out
    levels = xr.open_zarr(tmp_path / "s").threshold_level[0].to_series().to_dict()
    assert levels == pytest.approx({"stage-4": 3.459, "icu-capacity": 14, "hospital-capacity": 45}, abs=0.001)


def planned(folder, labels, heading="region", regions=None, changes=(), **columns):
    rows = pd.concat(hospital_counts(days=30).assign(**{heading: label}, **columns) for label in labels)
    rows.to_csv(folder / "ward.csv", index=False)
    return plan_of(load_job("forecast", data=folder / "ward.csv", **dict(changes)), regions)


def test_size_and_beds_by_column(tmp_path):
    plan = planned(tmp_path, ["Namur", "Liège"], Population=500_000, icu_beds=30, staffed_beds=900)
    assert [(r.label, r.population.sum()) for r in plan.regions] == [("Liège", 500_000), ("Namur", 500_000)]
    assert plan.thresholds.levels[0].round(2).tolist() == [6.92, 30, 900]


@pytest.mark.parametrize(
    ("heading", "labels", "kinds"),
    [
        ("state", ["Ohio", "Texas"], {"state"}),
        ("tsa", ["O", "P"], {"tsa"}),
        ("county", ["Travis", "Hays"], {"county"}),
        ("region", ["A", "B"], {"unsized"}),
        ("region", ["01", "02"], {"unsized"}),
        ("province", ["Limburg", "Holland", "Zeeland"], {"unsized"}),
    ],
)
def test_only_what_is_plainly_a_built_in_place_gets_its_size(heading, labels, kinds, tmp_path):
    assert {region.kind for region in planned(tmp_path, labels, heading).regions} == kinds


def test_a_file_that_names_no_region(tmp_path):
    def only(regions):
        hospital_counts(days=30).to_csv(tmp_path / "ward.csv", index=False)
        (region,) = plan_of(load_job("forecast", data=tmp_path / "ward.csv"), regions).regions
        return region.label, region.kind

    assert [only(None), only(["St Mary's"]), only(["Waco"])] == [
        ("ward", "unsized"),
        ("St Mary's", "unsized"),
        ("Waco", "metro"),
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"population": 1000}, "2 regions; give each one's, as in --population East=250000"),
        ({"population": {"Eastt": 1000}}, "no region 'Eastt'; did you mean 'East'"),
        ({"population": 1000, "regions": "Austin"}, "regions taken from the data"),
        ({"population": {"East": 50}}, "not a possible count for East"),
    ],
)
def test_a_size_that_cannot_be_used_is_refused(changes, message, tmp_path):
    with pytest.raises(JobError, match=message):
        planned(tmp_path, ["East", "West"], changes=changes)


def test_the_template_with_data_makes_the_same_forecast_as_five_lines(tmp_path):
    assert in_process("init", tmp_path / "mine.yaml").status == 0
    text = (tmp_path / "mine.yaml").read_text().replace("# data:", "data:").replace("# fit:", "fit:")
    (tmp_path / "mine.yaml").write_text(text[: text.index("start:")] + text[text.index("days: 120") :])
    hospital_counts(growth=0.01).to_csv(tmp_path / "hospital.csv", index=False)
    five_lines = load_job("forecast", regions="Austin", data=tmp_path / "hospital.csv")
    ours, usual = (
        Forecast(job).runs()["icu_census"][:, :21] for job in (load_job(tmp_path / "mine.yaml"), five_lines)
    )
    levels = [0.1, 0.5, 0.9]
    assert np.quantile(ours, levels, axis=0) == pytest.approx(np.quantile(usual, levels, axis=0), rel=0.12)


def test_a_population_column_that_is_no_size_or_runs_past_the_counts_does_no_harm(tmp_path):
    assert planned(tmp_path, ["East"], population="adults").regions[0].kind == "unsized"
    rows = hospital_counts(days=30).set_index("date").reindex(pd.date_range("2022-03-01", periods=40))
    rows.assign(population=90_000).to_csv(tmp_path / "ward.csv", index_label="date")
    plan = plan_of(load_job("forecast", data=tmp_path / "ward.csv"))
    assert str(plan.timeline.as_of) == "2022-03-30" and plan.regions[0].population.sum() == 90_000


def test_a_risk_that_rests_on_the_model_alone_is_pointed_out():
    assert not before_runs(CASES / "icu_share.yaml").warnings
    assert not before_runs(CASES / "census_only.yaml").warnings
    (warning,) = before_runs(load_job(CASES / "census_only.yaml", thresholds={"stage-4": {}})).warnings
    assert "admissions" in warning["message"] and "Stage 4" in warning["message"]
