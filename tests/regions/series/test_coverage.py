import runpy
from pathlib import Path

import pandas as pd
import pytest

from surgecast.regions.errors import InputError
from surgecast.regions.series.coverage import bundled_coverage

ROOT = Path(__file__).resolve().parents[3]


def last(name, region):
    return bundled_coverage(name).frame.query("region == @region").groupby("age")["coverage"].last()


def test_low_uptake_spares_seniors():
    usual, low = last("flu-2025", "US"), last("flu-2025-low", "US")
    assert usual["65+"] == low["65+"] == pytest.approx(0.693)
    assert (low / usual).drop("65+").tolist() == pytest.approx([0.65] * 4)


def test_seniors_seasons_add_up_to_the_hubs_running_total():
    seasons = [last(f"rsv-seniors-{year}", "US") for year in (2023, 2024, 2025)]
    total = pd.concat(seasons).groupby("age").sum()
    assert total.to_dict() == pytest.approx({"50-59": 0.274, "60-74": 0.494, "75+": 0.614})
    assert last("rsv-seniors-2025", "NC").equals(seasons[-1])


def test_an_unknown_name_gets_the_known_ones():
    with pytest.raises(InputError, match="'flu'; the names are flu-2025, flu-2025-low, rsv-seniors-2023"):
        bundled_coverage("flu")


def test_the_low_scenario_is_the_hubs(outside_data):
    hub = pd.read_csv(outside_data / "data/season/flu_coverage_2025_26.csv")
    theirs = hub.query("Geography == 'Texas' and Age == '18-49 Years'")["flu.coverage.rd2526.sc_B"]
    ours = bundled_coverage("flu-2025-low").frame.query("region == 'TX' and age == '18-49'")["coverage"]
    assert (100 * ours).tolist() == pytest.approx(theirs.tolist(), abs=0.05)


def test_the_tables_can_be_rebuilt(outside_data):
    build = runpy.run_path(str(ROOT / "benchmarks/reference/build_series.py"))["build_coverage"]
    for name, text in build(outside_data / "data/season").items():
        assert (ROOT / "regions/series/tables" / name).read_text("utf-8") == text
