"""What immunisation averts, on runs whose answers can be worked out by hand."""

import io

import numpy as np
import pandas as pd
import pytest
from synthetic_store import AXES, ensemble, write

from surgecast.ensemble.reducers import summarize
from surgecast.jobs import summary_text, write_report
from surgecast.jobs.cli import main

BOUNDS = ["median", "lower", "upper"]
AGES = ["0-5 months", "65+"]
SEEDS = np.arange(11)


def store(averted=10 + SEEDS, doses=(0, 6000), axis="age"):
    """Runs far apart, in which `more` averts these a day among seniors, and `less` adds as many.

    Region B has the seeds in reverse. A stay is three days, and there are ten days.
    """
    usual = np.stack([np.full(11, 50), 100 + 1000 * SEEDS], axis=-1)
    change = np.stack([0 * SEEDS, averted + 0 * SEEDS], axis=-1)
    runs = np.stack([usual, usual - change, usual + change])
    by_age = np.stack([runs, runs[:, ::-1]])[..., None, :].repeat(10, axis=3).astype("int32")
    dataset = ensemble(
        {"admissions": by_age.sum(axis=-1), "census": 3 * by_age.sum(axis=-1)},
        scenarios=["usual", "more", "less"],
        total_region="all",
        regions_in_total=2,
        averted_against={"more": "usual", "less": "usual"},
    ).assign_coords({axis: np.array(AGES, object)})
    given = 9000 + np.array([0, 1, -1])[:, None] * np.array(doses, float)
    dataset["doses_given"] = ("region", "scenario", axis), np.stack([given, given])
    dataset[f"admissions_by_{axis}"] = (*AXES, axis), by_age, {"kind": "flow"}
    if axis == "age":
        return dataset.assign(census_by_age=((*AXES, axis), 3 * by_age, {"kind": "count"}))
    return dataset.assign(pediatric_census=(AXES, 3 * by_age[..., 0], {"kind": "count"}))


def rows_of(dataset, region="A", scenario="more"):
    table = summarize(dataset).query("region == @region and scenario == @scenario")
    return {row[0]: list(row[1:]) for row in table[["quantity", *BOUNDS]].itertuples(index=False)}


def words(dataset):
    return " ".join(summary_text(dataset).split())


def test_each_run_is_compared_with_the_same_seed():
    rows = rows_of(store())
    assert rows["admissions-averted"] == rows["age-65+-admissions-averted"] == [150, 110, 190]
    assert rows["bed-days-averted"] == rows["age-65+-bed-days-averted"] == [450, 330, 570]
    assert rows["admissions-averted-pct"][0] == pytest.approx(100 * 15 / 5150)
    assert rows["extra-doses"] == [6000] * 3
    assert rows["doses-per-admission-averted"] == pytest.approx([6000 / 150, 6000 / 190, 6000 / 110])
    assert rows["age-0-5-months-admissions-averted"] == [0, 0, 0]
    assert "admissions-averted" not in rows_of(store(), scenario="usual")


def test_regions_are_summed_within_each_seed():
    rows = rows_of(store(), "all")
    assert rows["admissions-averted"] == [300] * 3 and rows["doses-per-admission-averted"] == [40] * 3


def test_less_uptake_averts_a_negative_number_and_reads_as_more_admissions():
    rows = rows_of(store(), scenario="less")
    assert rows["admissions-averted"] == [-150, -190, -110] and rows["extra-doses"][0] == -6000
    assert rows["doses-per-admission-averted"][0] == 40
    text = words(store().sel(region=["A"]))
    assert "under less, Jul 14 to Jul 23 Against usual: 150 (110-190) more admissions" in text
    assert "6,000 fewer doses" in text and "150 (110-190) fewer admissions" in text


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"averted": SEEDS - 2}, [200, 6000 / 70, np.nan]),  # Three runs avert none, or fewer than none.
        ({"averted": -1}, [np.nan] * 3),
        ({"doses": (0, 0)}, [np.nan] * 3),
        ({"doses": (np.nan, 6000)}, [np.nan] * 3),
    ],
)
def test_doses_for_each_admission_are_blank_unless_both_are_known_and_agree(changes, expected):
    assert rows_of(store(**changes))["doses-per-admission-averted"] == pytest.approx(expected, nan_ok=True)
    assert not {"nan", "inf"} & set(words(store(**changes)).replace("-", " ").replace(")", " ").split())


def test_a_forecast_has_admissions_by_band_and_childrens_and_adults_bed_days():
    rows = rows_of(store(axis="age_band"))
    assert rows["age-0-5-months-hospitalizations"] == [500] * 3 and "admissions-by-age-band" not in rows
    assert rows["pediatric-bed-days-averted"] == [0] * 3 and rows["adult-bed-days-averted"] == [450, 330, 570]
    assert "age-65+-admissions-averted" in rows and "age-65+-bed-days-averted" not in rows


def test_a_selection_gives_only_what_it_supports():
    assert "admissions-averted" not in rows_of(store().sel(scenario="more"))
    assert rows_of(store().sel(region="A"))["doses-per-admission-averted"][0] == 40
    early = rows_of(store().isel(date=slice(5)))
    assert early["admissions-averted"][0] == 75 and np.isnan(early["doses-per-admission-averted"]).all()


def test_an_assumed_figure_is_exported_and_shown_only_if_asked_for():
    dataset = store()
    for name in ("admissions", "census", "admissions_by_age", "census_by_age"):
        dataset[name].attrs["basis"] = "reported" if name == "admissions" else "assumed"
    bases = summarize(dataset, basis=True).drop_duplicates("quantity").set_index("quantity")["basis"]
    assert (bases["admissions-averted"], bases["age-65+-admissions-averted"]) == ("reported", "assumed")
    assert "fewer admissions" in words(dataset) and not {"bed-days", "65+"} & set(words(dataset).split())
    assert "65+, assumed" in words(dataset.assign_attrs(asked_for=["admissions_by_age"]))


@pytest.mark.slow
def test_the_exported_table_and_the_page_have_them(tmp_path, capsys):
    path = write(store(axis="age_band"), tmp_path / "store")
    main(["summary", path, "--format", "json", "--standard-errors"])
    table = pd.read_json(io.StringIO(capsys.readouterr().out)).set_index(["region", "scenario", "quantity"])
    assert table["median"]["all", "more", "age-65+-doses-per-admission-averted"] == 40
    page = write_report(path, tmp_path / "page.html").read_text("utf-8")
    assert "Against usual: 300 fewer admissions" in page and "Each region under less, against usual" in page
