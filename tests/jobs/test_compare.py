# ruff: noqa: F811

import io
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from chromium import browser, column, visited  # noqa: F401
from synthetic_store import ensemble, epidemic, observe, two_diseases, write

from surgecast.ensemble import ModelError
from surgecast.ensemble.reducers.changes import compare_runs
from surgecast.jobs.cli import main
from surgecast.jobs.report.writing import write_page
from surgecast.jobs.summary import Results
from surgecast.jobs.summary.since_last_run import SinceLastRun, since_store

KEYS = ["region", "scenario", "quantity"]
PEAKS = np.arange(100, 300)  # one for each seed


def runs(level=117, growth=1.0, start="2021-07-21", days=14, **options):
    """Flat runs of two regions, which under masks are half as high."""
    paths = (PEAKS * growth)[:, None] * np.array([1, 0.5])[:, None, None] * np.ones((2, 1, 1, days))
    options = {"regions": ["O", "P"], "scenarios": ["open", "masks"], "total_region": "TX"} | options
    thresholds = [("icu-capacity", "icu_census", options.pop("mean_days", 1), [level, 250])]
    return ensemble(
        {"icu_census": paths, "admissions": paths // 10}, start=start, thresholds=thresholds, **options
    )


def later(*args, **options):
    return runs(*args, **({"start": "2021-07-28"} | options))


def rows(earlier, later):
    return compare_runs(earlier, later).set_index(KEYS).sort_index()


def news(earlier, later, scenario="open"):
    return " ".join(since_store(Results(later), earlier).news(scenario))


def test_a_moved_level_is_not_taken_for_a_changed_epidemic():
    table = rows(runs(117), later(160))
    chance, overflow = (table.loc["O", "open", name] for name in ("icu-capacity", "overflow-icu-capacity"))
    assert (chance.earlier_level, chance.later_level, chance.beyond_noise) == (117, 160, False)
    assert chance.earlier == chance.later_at_earlier_level == np.mean(PEAKS > 117)
    assert chance.later == np.mean(PEAKS > 160)
    assert (overflow.later, overflow.later_at_earlier_level) == (14 * (199.5 - 160), 14 * (199.5 - 117))
    assert table.loc[("TX", "masks", "icu-capacity"), "later_level"] == 410
    words = news(runs(117), later(160))
    assert "level moved in Place O (from 117 to 160; the chance is now 70%, and would be 91% at 117)" in words
    assert "fell" not in words and "No forecast changed" in words


def test_a_worse_epidemic_is_seen_behind_more_beds():
    earlier, now = runs(117), later(160, growth=1.3)
    assert "rose in Place O (32% to 59% at the earlier level; now 26%)" in news(earlier, now, "masks")
    changes = since_store(Results(now), earlier)
    assert changes.in_brief("P", "open") == (
        "Since the run from data up to 2021-07-20: Peak in ICU rose from 200 to 259. Above icu-capacity: the "
        "chance rose from 24% to 53%."
    )
    assert "was 32%. The level moved from 117 to 160" in changes.in_brief("O", "masks")
    enough = rows(earlier, now).loc["P", "open", "icu-beds-needed"]
    assert (enough.earlier, enough.later, enough.beyond_noise) == (279, 362, True)


def test_two_samples_of_one_epidemic_are_no_news():
    both = epidemic(6, 1, 60, 20)
    halves = [both.isel(seed=part).assign_coords(seed=range(30)) for part in (slice(30), slice(30, None))]
    table = compare_runs(*halves)
    assert (table.query("statistic == 'probability'")["change"].abs() >= 0.1).any()
    assert not table["beyond_noise"].any()
    assert not re.search("rose|fell", words := news(*halves, "s0")) and "within the noise" in words


def test_one_run_of_the_solver_has_no_noise():
    one = [each.isel(seed=[50]) for each in (runs(), later(growth=1.02))]
    assert not compare_runs(*one)["beyond_noise"].any()
    solved = [each.assign_attrs(job={"deterministic": True}) for each in one]
    assert rows(*solved).loc[("O", "open", "peak-icu"), "beyond_noise"]


def test_windows_of_other_lengths_are_cut_to_the_days_that_they_share():
    table = compare_runs(runs(days=28), later(days=10))
    assert set(table["earlier_days"]) == set(table["later_days"]) == {"2021-07-28/2021-08-06"}
    assert not table["change"].any() and "days that they share" in table.attrs["notes"][0]
    assert "no day in common" in compare_runs(runs(days=5), later()).attrs["notes"][0]


@pytest.mark.parametrize(
    ("changed", "note", "lost"),
    [
        ({"regions": ["O", "Q"]}, "The sum TX is not compared", {"TX", "P", "Q"}),
        ({"failed_regions": {"P": "no data"}}, "Only the earlier run has the region P.", {"TX", "P"}),
        ({"scenarios": ["open", "shut"]}, "Only the later run has the scenario shut.", {"masks", "shut"}),
        ({"mean_days": 7}, "The rule of icu-capacity changed", {"icu-capacity", "overflow-icu-capacity"}),
        ({"job_name": "other"}, "different jobs, trial and other", set()),
        ({"job": {"parameters": {"beta": 1}}}, "settings differ in parameters", set()),
        ({"job": {"base_seed": 4}}, "different base seeds", set()),
    ],
)
def test_what_is_not_alike_is_said_and_not_compared(changed, note, lost):
    table = compare_runs(runs(), later(**changed))
    assert note in " ".join(table.attrs["notes"])
    assert not lost & set(table[KEYS].values.ravel()) and "O" in set(table["region"])


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (later(regions=["A", "B"]), "no region in common: the earlier has O, P, and the later A, B"),
        (later(scenarios=["a", "b"]), "no scenario in common"),
        (two_diseases(later()), "no figure in common.*one disease, and the later of Influenza"),
        (runs(start="2021-07-01"), "wrong order"),
    ],
)
def test_runs_that_cannot_be_compared_are_refused(other, cause):
    with pytest.raises(ModelError, match=cause):
        compare_runs(runs(), other)


def test_each_scenario_has_its_own_earlier_forecasts_which_sort():
    now = observe(later(), "icu_census", np.full((2, 7), 153), last="2021-07-27")
    changes = since_store(Results(now), runs())
    cells = {name: changes.forecasts.table("O", name).rows[0] for name in ("open", "masks")}
    assert [(row[3].order, row[4].order, row[5].text) for row in cells.values()] == [
        (199.5, 153, "within"),
        (99.5, 153, "above"),
    ]
    assert all(cell.order is not None for cell in cells["open"][1:])
    assert "above it for 100%" in changes.forecasts.record("masks")


def test_a_lost_store_is_compared_by_its_summary():
    summary = Results(runs()).table.astype(str)
    changes = SinceLastRun(Results(later(160, growth=1.3)), summary, previous="2021-07-20")
    assert "a moved level cannot be told" in changes.notes[0]
    assert "rose in Place P (24% to 53%)" in " ".join(changes.news("open"))


def test_the_command(tmp_path, capsys):
    old, new = (
        str(write(d, tmp_path / f"{n}.zarr", seeds_per_chunk=200)) for n, d in enumerate([runs(), later(160)])
    )

    def compare(*words, status=0):
        assert main(["compare", *map(str, words)]) == status
        return capsys.readouterr()

    text = compare(old, new).out
    assert (
        re.search(r"Place O \(O\)\s+open +117 to 160 +91% to 70% +91%", text)
        and "2021-07-20, under masks" in text
    )
    assert max(map(len, text.splitlines())) <= 100
    swapped = compare(new, old, "--format", "csv")
    assert swapped.out == compare(old, new, "--format", "csv").out and "has the newer data" in swapped.err
    table = pd.read_csv(io.StringIO(swapped.out))
    assert len(json.loads(compare(old, new, "--format", "json").out)) == len(table)
    compare(old, new, "--out", tmp_path / "t.xlsx")
    assert openpyxl.load_workbook(tmp_path / "t.xlsx").active.max_row == len(table) + 1
    assert "Every figure that is compared is the same" in compare(old, old).out
    assert "there is no store at" in compare(old, tmp_path / "none", status=2).err


@pytest.mark.slow
def test_the_page_follows_the_scenario_and_sorts_its_earlier_forecasts(browser, tmp_path):
    now = observe(later(160, growth=1.3), "icu_census", np.full((2, 7), 153), last="2021-07-27")
    results = Results(observe(now, "admissions", np.full((2, 7), 28), last="2021-07-27"))
    write_page(results, tmp_path / "page.html", since_store(results, runs()))
    with visited(browser, tmp_path / "page.html") as page:
        page.select_option("#select-region", "O")
        page.select_option("#select-scenario", "masks")
        said = page.locator("#changes").inner_text()
        assert "2021-07-20, under masks" in said and "32% to 59%" in said and "under open" not in said
        assert page.locator("#hindsight h2").inner_text().startswith("Place O (O), under masks")
        forecasts, figures = page.locator("#hindsight table:visible").all()
        assert re.search(r"the chance\s+32%\s+26%\s+59%", figures.inner_text())
        for expected in (["153", "28"], ["28", "153"]):
            forecasts.get_by_role("button", name="Reported").click()
            assert forecasts.locator("tbody td:nth-child(5)").all_inner_texts() == expected
        chart = page.locator("#hindsight figure").first
        chart.scroll_into_view_if_needed()
        assert set(column(chart, "median-0")) == {99.5}
