"""Austin in July 2021: the report, and staged policies on its fit. One file, so one process makes the fit."""

import numpy as np
import pytest
from validation.comparisons import austin_checks, austin_table, misses

from surgecast.ensemble.reducers import choose_policy
from surgecast.jobs import run_job
from surgecast.storage import open_store

pytestmark = pytest.mark.exhaustive


@pytest.fixture(scope="module")
def staged(client, store_of, tmp_path_factory):
    out = tmp_path_factory.mktemp("stages") / "stages.zarr"
    return run_job("austin-stages", out, reuse_fit=store_of("austin-2021-07"), cluster=client)


@pytest.fixture(scope="module")
def trade_off(staged):
    table = choose_policy(staged, **staged.attrs["choose_policy"]).trade_off
    table[["start", "lift"]] = table["scenario"].str.extract(r"start-(\d+)-lift-(\d+)").astype(int)
    return table.sort_values("start")


def test_austin_agrees_with_the_report(store_of):
    tables = austin_table(store_of("austin-2021-07"))
    assert misses(austin_checks(*tables)) == []


def test_without_a_policy_it_is_the_july_projection(staged, store_of):
    report = open_store(store_of("austin-2021-07"))["census"].sel(scenario="status-quo")
    assert (staged["census"].sel(scenario="status-quo", seed=report["seed"]).values == report.values).all()
    assert staged["threshold_level"].sel(threshold="icu-capacity").values.tolist() == [200]


def test_a_later_trigger_trades_restricted_days_for_risk(trade_off):
    for _, policies in trade_off.groupby("lift"):
        assert (np.diff(policies["restricted_days"]) < 0).all()
        assert (np.diff(policies["risk"]) >= 0).all()
        assert policies["risk"].iloc[0] < 0.1 < policies["risk"].iloc[-1]


def test_the_chosen_policy_is_the_cheapest_safe_one(staged, trade_off):
    (chosen,) = trade_off[trade_off["chosen"]].itertuples()
    runs = staged.isel(region=0).sel(scenario=chosen.scenario)
    crossed, days = (runs["icu_census"] > 200).any("date").values, (runs["stage"] == 2).sum("date").values
    # The seeds take the fit's filters in turn, and every second filter is kept for the check.
    fresh = np.arange(2000) % staged.attrs["fit_filters"]["regions"]["Austin"] % 2 == 1
    assert (chosen.risk, chosen.restricted_days) == pytest.approx(
        (crossed[~fresh].mean(), days[~fresh].mean())
    )
    assert chosen.risk <= 0.1
    assert chosen.fresh_risk == pytest.approx(crossed[fresh].mean())
    assert chosen.fresh_risk < 0.1 + 3 * chosen.fresh_risk_se
    cheaper = trade_off[trade_off["restricted_days"] < chosen.restricted_days]
    assert len(cheaper) and (cheaper["risk"] > 0.1).all()


def test_stage_5_starts_the_day_after_the_mean_passes_its_trigger(staged):
    runs = staged.isel(region=0).sel(scenario="start-60-lift-40")
    observed = runs["observed_admissions"].values[-7:]
    admissions, in_stage_5 = runs["admissions"].values, runs["stage"].values == 2
    known = np.hstack([np.tile(observed, (len(admissions), 1)), admissions[:, :-1]])
    above = np.lib.stride_tricks.sliding_window_view(known, 7, axis=1).sum(axis=2) > 7 * 60
    assert 0 < above.any(axis=1).mean() < 1
    assert (above.any(axis=1) == in_stage_5.any(axis=1)).all()
    assert (above.argmax(axis=1) == in_stage_5.argmax(axis=1)).all()
