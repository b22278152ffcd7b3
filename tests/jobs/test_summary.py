import io
import json

import numpy as np
import pandas as pd
import pytest
from synthetic_store import ensemble, epidemic, fitted, observe, policies, write

from surgecast.ensemble.reducers import summarize
from surgecast.jobs.cli import main
from surgecast.jobs.summary import Results, brief_text, summary_text


def words(text):
    assert max(map(len, text.splitlines())) <= 100
    return " ".join(text.split())


def test_it_leads_with_the_regions_at_risk():
    census = np.zeros((3, 2, 10, 5))
    census[2, 0, :9, 3] = census[0, 0, :2, 4] = 9
    text = summary_text(
        ensemble({"census": census}, scenarios=["open", "masks"], thresholds=[("beds", "census", 1, 5)])
    )
    assert words(text.split("\n\n")[1]) == (
        "Above beds is likely to be exceeded by July 18, 2021 in 1 of 3 regions under open, and in none "
        "under masks. open: likely in 1 region: Place C (90%, around Jul 17); possible in 1 more "
        "masks: under 10% in every region"
    )
    assert text.index("Place C (C)") < text.index("Place A (A)") < text.index("Place B (B)")


def test_a_threshold_that_the_data_have_passed_is_not_a_forecast():
    dataset = ensemble({"census": np.full((2, 1, 4, 5), 9)}, thresholds=[("beds", "census", 1, 5)])
    dataset = observe(dataset, "census", [[1, 8], [8, 1]], last="2021-07-13")
    for text in (summary_text(dataset), brief_text(Results(dataset))):
        assert "1 of 2 regions is already above it. It is likely to be exceeded in 1 more" in words(text)
        rows = {line[:7]: line for line in reversed(text.splitlines()) if ")  " in line}
        assert "already above" in rows["Place A"] and ">99% Jul 14" in rows["Place B"]
    assert "Place A is already above it" in brief_text(Results(dataset.sel(region=["A"])))


def test_one_region_is_told_its_worst_and_best_scenario():
    census = np.zeros((1, 3, 10, 5))
    census[0, 0, :4, 3] = census[0, 1, :8, 1] = census[0, 2, :1, 3] = 9
    text = words(brief_text(Results(ensemble({"census": census}, thresholds=[("beds", "census", 1, 5)]))))
    assert "by July 18, 2021 is 80% under s1, and 10% under s2." in text


def test_the_brief_summary_has_a_row_for_each_region_and_a_column_for_each_scenario():
    dataset = epidemic(22, 4, 10, 10, thresholds=[("beds", "icu_census", 1, 50)])
    lines = brief_text(Results(dataset, fitted(dataset))).splitlines()
    assert len(lines) <= 50 and max(map(len, lines)) <= 100
    chances = (dataset["icu_census"].max("date") > 50).mean("seed")
    for region, expected in zip(dataset["region"].values, chances.values, strict=True):
        (row,) = (line for line in lines if line.startswith(f"Place {region} "))
        assert [word for word in row.split() if word.endswith("%")] == [
            {0: "<1%", 1: ">99%"}.get(chance, f"{chance:.0%}") for chance in expected
        ]


@pytest.mark.parametrize("thresholds", [[], [("beds", "census", 1, 5)]], ids=["no-threshold", "threshold"])
def test_the_brief_summary_of_one_scenario_gives_each_regions_peak(thresholds):
    census = np.zeros((2, 1, 11, 5))
    census[0, 0, :, 2], census[1, 0, :, 4] = np.arange(100, 201, 10), np.arange(10, 21)
    text = words(brief_text(Results(ensemble({"census": census}, thresholds=thresholds))))
    assert text.count("Peak in hospital") == 1 + (not thresholds)  # With no threshold, it is the answer.
    assert "Place A (A) 150 (110-190)" in text and "Place B (B) 15 (11-19)" in text


def test_the_brief_summary_of_a_large_store_says_what_it_cut():
    text = brief_text(Results(epidemic(30, 20, 2, 3)))
    assert len(text.splitlines()) < 70
    assert "the 24 most at risk of 30 regions" in words(text) and "16 of 20 scenarios" in text


def test_texas_is_shown_whole_and_the_metros_are_cut():
    dataset = epidemic(22, 4, 10, 10)
    text = summary_text(dataset, fitted(dataset))
    for section in ("Chance of crossing", "Totals and peaks", "The epidemic on", "Fitted parameters"):
        table = text[text.index(section) :].split("\n\n")[0]
        assert all(f"\nPlace {region} ({region})" in table for region in dataset["region"].values)
    assert "Showing" not in words(text)
    many = epidemic(
        380, 4, 4, 5, warnings=[{"region": f"R{i}", "message": "no capacity"} for i in range(380)]
    )
    text = summary_text(many)
    assert "Showing the 9 most at risk of 380 regions" in words(text)
    assert "and 376 more: no capacity" in words(text)
    assert text.count("\nPlace R") == 3 * 9


def test_wide_figures_for_texas_still_make_one_table_each():
    scenarios = ["status-quo", "low-compliance", "moderate-compliance", "high-compliance"]
    limits = [(name, "census", 1, 3000) for name in ("stage-4", "icu-capacity", "hospital-capacity")]
    dataset = epidemic(22, 4, 10, 60, scenarios=scenarios, thresholds=limits)
    for name in ("admissions", "deaths", "census", "icu_census"):
        dataset[name] *= 20
    text = summary_text(dataset)
    assert words(text).count("Scenario") == 3
    assert text.count("  moderate-compliance  ") == 3 * 23


def test_long_and_odd_names_fit_and_stay_apart():
    names = [f"a-scenario-from-a-grid-with-a-very-long-name-{i}" for i in range(2)]
    paths = np.full((1, 2, 3, 4), 300_000_000)
    arrays = dict.fromkeys(["admissions", "census", "icu_census", "deaths"], paths)
    text = summary_text(ensemble(arrays, regions=["\x1b[2J\n" + "x" * 200], scenarios=names, title="t" * 300))
    assert "name-0 1,200,000,000" in words(text) and "name-1 1,200,000,000" in words(text)
    assert "\x1b" not in text


def test_failures_warnings_and_estimates_are_shown():
    warnings = [{"region": "A", "message": "fits badly"}, {"region": None, "message": "old data"}]
    dataset = epidemic(failed_regions={"B": "no data"}, warnings=warnings)
    fit = fitted(dataset, paths=1).drop_vars(["rt", "log_likelihood"])
    fit["estimate"][:] = 0.035
    text = words(
        summary_text(dataset, fit.assign(estimate_lower=fit.estimate / 2, estimate_upper=fit.estimate * 2))
    )
    for part in (
        "the sum TX included Place B (B): no data",
        "Place A (A): fits badly old data",
        "0.035 (0.0175-0.07)",
    ):
        assert part in text


def test_every_region_failed():
    dataset = epidemic(1, failed_regions={"A": "no data"})
    text = words(summary_text(dataset, fitted(dataset)))
    assert "Place A (A): no data" in text and "Totals" not in text
    assert "No region could be run" in brief_text(Results(dataset))


def test_a_users_outputs_are_shown():
    assert "Bites in Place A (A), up to July 16, 2021: about 3 " in words(
        summary_text(ensemble({"bites": np.ones((1, 1, 2, 3))}))
    )


def test_the_chosen_policy_is_in_words():
    goal = {"threshold": "icu-capacity", "max_risk": 0.2}
    text = words(summary_text(policies({"early": (8, 0, 0), "late": (3, 1, 6)}, choose_policy=goal)))
    assert "late has the fewest restricted days (3.0 on average)" in text
    assert "re-check FAILED" in text


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    dataset = epidemic(2, 2, 16, 10)
    return write(dataset, tmp_path_factory.mktemp("summary") / "s.zarr", fit=fitted(dataset))


def run(capsys, *args):
    assert main(["summary", *map(str, args)]) == 0
    return capsys.readouterr().out


def test_the_command_gives_the_same_figures_in_every_format(store, capsys, tmp_path):
    dataset = epidemic(2, 2, 16, 10)
    assert run(capsys, store, "--interval", 50) == summary_text(dataset, fitted(dataset), interval=50) + "\n"
    expected = summarize(dataset, fit=fitted(dataset))
    run(capsys, store, "--out", tmp_path / "s.parquet")
    for table in (
        pd.read_csv(io.StringIO(run(capsys, store, "--format", "csv"))),
        pd.DataFrame(json.loads(run(capsys, store, "--format", "json"))),
        pd.read_parquet(tmp_path / "s.parquet"),
    ):
        assert list(table)[:7] == list(expected)
        np.testing.assert_allclose(table["probability"], expected["probability"])
        rt = expected["quantity"] == "rt"
        np.testing.assert_allclose(table["upper"][rt].astype(float), expected["upper"][rt].astype(float))


@pytest.mark.parametrize(
    ("options", "header", "rows"),
    [
        (["--by-day", "census, deaths"], "region,scenario,variable,date,median,lower,upper", 3 * 2 * 2 * 10),
        (["--by-day"], "region,scenario,variable,date,median,lower,upper", 3 * 2 * 4 * 10),
        (["--risk-by-day"], "region,scenario,threshold,date,probability", 3 * 2 * 2 * 10),
        (["--rt-by-day"], "region,date,median,lower,upper,declining", 3 * 10),
        (
            ["--against", "s0"],
            "region,scenario,quantity,median,lower,upper,mean,mean_se,probability_lower",
            3 * 6,
        ),
        (["--standard-errors"], "probability,median_se,lower_se,upper_se,probability_se", 3 * 2 * 12),
    ],
)
def test_the_other_tables(store, capsys, tmp_path, options, header, rows):
    lines = run(capsys, store, *options, "--format", "csv").splitlines()
    assert lines[0].endswith(header) and len(lines) == 1 + rows
    assert "TX" in words(run(capsys, store, *options))
    run(capsys, store, *options, "--out", tmp_path / "t.parquet")
    assert len(pd.read_parquet(tmp_path / "t.parquet")) == rows


def test_the_trade_off_of_policies(tmp_path, capsys):
    dataset = policies(
        {"a": (8, 0, 0), "b": (3, 1, 1)}, choose_policy={"threshold": "icu-capacity", "max_risk": 0.2}
    )
    rows = json.loads(run(capsys, write(dataset, tmp_path / "s.zarr"), "--policies", "--format", "json"))
    assert [(row["scenario"], row["chosen"]) for row in rows] == [("a", False), ("b", True)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--interval", "0.8"], "percentage"),
        (["--out", "t.doc"], "must end in"),
        (["--out", "t.csv", "--format", "json"], "does not match"),
        (["--by-day", "beds"], "no variable 'beds'"),
        (["--policies"], "names no threshold"),
    ],
)
def test_bad_options_exit_with_2(store, capsys, options, message):
    assert main(["summary", store, *options]) == 2
    out, err = capsys.readouterr()
    assert not out and message in err
