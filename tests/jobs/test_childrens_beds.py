"""Children's beds: their levels from the data, and what a planner is shown."""

import numpy as np
import pandas as pd
import pytest
from synthetic_store import ensemble, two_diseases
from units import before_runs, warnings_in

from surgecast.ensemble.reducers import summarize
from surgecast.jobs import forecast, load_job, summary_text, write_report

WEEKS = pd.date_range("2024-11-09", periods=12, freq="7D")
LEVELS = ["pediatric-capacity", "pediatric-icu-capacity", "pediatric-85", "pediatric-icu-85"]


def counts(**changes):
    """Two like states, with `changes` in Vermont. Other children fill 60 of 100 beds, and 12 of 20 in ICU."""
    totals = {"admissions": 210, "census": 150, "icu_census": 30}
    totals |= {
        "hospital_capacity": 2000,
        "beds_occupied": 1500,
        "icu_capacity": 200,
        "icu_beds_occupied": 130,
    }
    children = {"pediatric_census": 15, "pediatric_capacity": 100, "pediatric_beds_occupied": 75}
    children |= {"pediatric_icu_census": 3, "pediatric_icu_capacity": 20, "pediatric_icu_beds_occupied": 15}
    rows = pd.DataFrame({"date": WEEKS} | totals | children)
    return pd.concat([rows.assign(region="TX"), rows.assign(region="VT", **changes)])


def job(rows, **keys):
    """`forecast` with the thresholds of `winter`."""
    thresholds = load_job("winter").model_dump(exclude_defaults=True)["thresholds"]
    fit = {"effort": "quick", "forecast": {"learner_weight": 0}}
    return load_job(load_job("forecast", data=rows, thresholds=thresholds, fit=fit), **keys)


def planned(folder, rows, **keys):
    rows.to_csv(folder / "counts.csv", index=False)
    return before_runs(job(str(folder / "counts.csv"), **keys))


def levels(dataset, region):
    return list(dataset.threshold_level.sel(region=region).to_pandas().reindex(LEVELS))


def test_a_state_with_no_childrens_icu_gets_no_risk_for_it(tmp_path):
    dataset = planned(tmp_path, counts(pediatric_icu_capacity=0, pediatric_icu_beds_occupied=0))
    assert levels(dataset, "TX") == [40, 8, 85, 17]
    assert levels(dataset, "VT") == pytest.approx([40, np.nan, 85, np.nan], nan_ok=True)
    assert {w["region"] for w in dataset.attrs["warnings"] if "Children's ICU" in w["message"]} == {"VT"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("beds", "expected"),
    [(np.nan, np.nan), ([20] * 10 + [0, 0], np.nan), ([20] * 11 + [0], 8), ([20] * 11 + [np.nan], 8)],
    ids=["never-reported", "closed", "one-zero", "one-gap"],
)
def test_zeros_and_gaps_in_the_beds(tmp_path, beds, expected):
    rows = counts(pediatric_icu_capacity=beds, pediatric_icu_beds_occupied=np.minimum(beds, 15))
    assert levels(planned(tmp_path, rows), "VT")[1] == pytest.approx(expected, nan_ok=True)


@pytest.mark.slow
def test_a_jobs_own_beds_and_levels_replace_the_datas(tmp_path):
    (tmp_path / "beds.csv").write_text("region,pediatric_beds,pediatric_icu_beds\nTX,55,9\nVT,33,0\n")
    own = {"pediatric-capacity": {"level": {"VT": 0}}, "busy": {"output": "pediatric_census", "level": 25}}
    dataset = planned(tmp_path, counts(), capacity=str(tmp_path / "beds.csv"), thresholds=own)
    assert levels(dataset, "TX")[:2] == [55, 9]
    assert levels(dataset, "VT")[:2] == pytest.approx([0, np.nan], nan_ok=True)
    assert list(dataset.threshold_level.sel(threshold="busy")) == [25, 25]


def test_data_without_children_have_no_word_of_them(tmp_path):
    dataset = planned(tmp_path, counts().filter(regex="^(?!pediatric)"))
    assert list(dataset.threshold.values) == ["icu-capacity", "hospital-capacity", "icu-85", "hospital-85"]
    assert not any("hildren" in message or "pediatric" in message for message in warnings_in(dataset))


def runs(**attrs):
    """Two regions, in which ten runs have 1 to 10 children in hospital, of 100 patients. B has no level."""
    children = np.broadcast_to(np.arange(1, 11)[:, None], (2, 1, 10, 14))
    arrays = {"admissions": 0 * children + 9, "census": 0 * children + 100, "pediatric_census": children}
    return ensemble(arrays, thresholds=[("pediatric-capacity", "pediatric_census", 1, [7, np.nan])], **attrs)


@pytest.mark.parametrize("several", [False, True])
def test_childrens_beds_stand_beside_those_of_all_ages(several):
    dataset = two_diseases(runs()) if several else runs()
    rows = summarize(dataset).set_index(["region", "quantity"])
    assert list(rows["median"]["A"][["beds-needed", "pediatric-beds-needed"]]) == [100, 9]
    assert (
        rows.probability["A", "pediatric-capacity"] == 0.3 and ("B", "pediatric-capacity") not in rows.index
    )
    text = " ".join(summary_text(dataset).split())
    assert "100 beds are enough in nine runs of ten. Those are patients of all ages. Of them:" in text
    assert "9 children's beds are enough in nine runs of ten, and 7 are available" in text
    assert "Place A (A) 9 of 7 30% Place B (B) 9 -" in text


@pytest.mark.slow
def test_a_state_that_reports_no_children_is_shown_none(tmp_path):
    counts(pediatric_census=np.nan, pediatric_icu_census=np.nan).to_csv(tmp_path / "counts.csv", index=False)
    dataset = forecast(None, job(str(tmp_path / "counts.csv"), seeds=64))
    rows = summarize(dataset).set_index(["region", "quantity"])
    peaks = dataset.pediatric_census.sel(region="TX").max("date")
    assert (peaks <= float(rows["median"]["TX", "pediatric-beds-needed"])).mean() >= 0.9
    assert "children's beds are enough" in " ".join(summary_text(dataset.sel(region=["TX"])).split())
    alone = summary_text(dataset.sel(region=["VT"])).partition("Warnings")[0]
    assert "Hospital capacity" in alone and "hildren" not in alone
    page = write_report(dataset, tmp_path / "page.html").read_text("utf-8")
    assert "Patients in hospital, all ages" in page and "<figcaption>Children in intensive care" in page
