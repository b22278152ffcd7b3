import dataclasses
import datetime as dt

import numpy as np
import pandas as pd
import pytest
import scoringrules
from units import forecast_keys

from surgecast.ensemble.reducers import probability_by_date
from surgecast.ensemble.scores import HUB_LEVELS
from surgecast.jobs import JobError, load_job, run_job
from surgecast.jobs.backtest import backtest_text, run_backtest
from surgecast.jobs.backtest.page import page
from surgecast.jobs.cli import main
from surgecast.jobs.work import digests

pytestmark = pytest.mark.slow

LEVELS, ORIGIN = list(HUB_LEVELS), "2022-04-26"


def made(result, region="O", origin=ORIGIN, **more):
    rows = result.forecasts
    for column, value in {"region": region, "origin": origin, **more}.items():
        rows = rows[rows[column] == value]
    return rows[LEVELS].to_numpy()


def test_scores_follow_from_the_quantiles_and_the_data(finished, counts):
    _, out, _ = finished
    scores, quantiles = (pd.read_csv(out / f"{name}.csv") for name in ("scores", "quantiles"))
    assert ",".join(scores) == "region,origin,target,horizon,model,wis,covered_50,covered_80,covered_95"
    # The second origin's last two days are past the end of the data.
    assert len(scores) == 2 * 2 * 2 * (21 + 19)
    wide = quantiles.pivot(index=list(scores)[:5], columns="quantile", values="value")
    values = wide.loc[list(scores.iloc[:, :5].itertuples(index=False))].to_numpy()
    truth = counts.set_index(["tsa", "date"]).stack()
    dates = pd.to_datetime(scores.origin) + pd.to_timedelta(scores.horizon, "D")
    seen = truth[list(zip(scores.region, dates, scores.target, strict=True))].to_numpy(float)
    pinball = scoringrules.quantile_score(seen[:, None], values, np.array(LEVELS), backend="numpy")
    assert scores.wis.to_numpy() == pytest.approx(2 * pinball.mean(axis=1), abs=1e-5)
    assert (scores.covered_80 == (values[:, 3] <= seen) & (seen <= values[:, -4])).all()
    flat = (scores.model == "baseline").to_numpy()
    last = truth[list(zip(scores.region, pd.to_datetime(scores.origin), scores.target, strict=True))]
    assert (values[flat, 11] == last.to_numpy()[flat]).all()


def test_a_steady_wave_is_forecast_better_than_by_the_baseline(finished):
    summary = finished[2].summary(["region", "target"]).set_index(["region", "target"])
    assert (summary.relative_wis["O"] < 1).all()
    assert (summary.covered_95 > 0.85).all()


def test_what_is_scored_is_what_a_run_forecasts(finished, client, tmp_path):
    job, _, result = finished
    again = load_job(job, as_of=ORIGIN, block_seeds=128)
    store = run_job(again, tmp_path / "run.zarr", regions=["O"], cluster=client).isel(scenario=[0])
    for target in ("admissions", "census"):
        paths = store[target].values[0, 0]
        expected = np.quantile(paths, LEVELS, axis=0).T
        assert made(result, target=target, model="surgecast") == pytest.approx(expected, abs=1e-6)
    risks = probability_by_date(store).sel(region="O").isel(scenario=0, date=-1)
    ours = result.thresholds[
        (result.thresholds.region == "O") & (result.thresholds.origin.astype(str) == ORIGIN)
    ]
    assert dict(zip(ours.threshold, ours.probability, strict=True)) == {n: float(risks[n]) for n in risks}


def test_later_data_change_nothing_in_a_forecast(finished, counts, job_on, client, tmp_path):
    changed = counts.copy()
    changed.loc[changed.date > ORIGIN, ["admissions", "census", "beds_available"]] *= 3
    changed = pd.concat([changed, changed[(changed.tsa == "P") & (changed.date > ORIGIN)].assign(tsa="Q")])
    result = run_backtest(job_on(changed), tmp_path, origins=[ORIGIN], regions=["O"], cluster=client)
    assert np.array_equal(made(result), made(finished[2]))
    columns = ["threshold", "level", "probability"]
    assert result.thresholds[columns].equals(finished[2].thresholds[columns][: len(result.thresholds)])
    assert result.summary().wis.min() > finished[2].summary().wis.max()


def test_threshold_outcomes_are_those_in_the_data(finished, counts):
    rows = finished[2].thresholds.query("threshold == 'hospital-capacity'")
    for row in rows.itertuples():
        series = counts[counts.tsa == row.region].set_index("date")
        origin, ahead = series.loc[str(row.origin)], series.census[str(row.origin) :].iloc[1:22]
        assert row.level == origin.census + origin.beds_available
        expected = 1 if ahead.max() > row.level else 0 if len(ahead) == 21 else np.nan
        assert row.crossed == pytest.approx(expected, nan_ok=True)
    assert len(rows) == 4


def test_days_running_are_judged_as_such_and_staff_are_not_scored(counts, job_on, client, tmp_path):
    """The reports go above the level for two days running, and never for three."""
    rows = counts[counts.tsa == "O"].copy()
    rows.loc[rows.date.isin(pd.to_datetime(["2022-04-29", "2022-04-30", "2022-05-02"])), "census"] = 2000
    limits = {f"for-{days}": {"output": "census", "level": 1500, "days_running": days} for days in (2, 3)}
    job = job_on(rows, thresholds=limits, resources={"nurses": {"one_for": {"census": 5}, "available": 10}})
    result = run_backtest(job, tmp_path, origins=[ORIGIN], regions=["O"], horizon=7, cluster=client)
    crossed = result.thresholds.set_index("threshold").crossed
    assert (crossed["for-2"], crossed["for-3"]) == (1, 0) and np.isnan(crossed["nurses-capacity"])
    assert "nurses" not in backtest_text(result)


@pytest.mark.parametrize("is_named", [False, True])
def test_stage_4_is_always_scored_but_printed_only_if_named(counts, client, tmp_path, is_named):
    counts[counts.tsa == "O"].to_csv(data := tmp_path / "counts.csv", index=False)
    job = load_job("forecast", data=data, seeds=128, **({"thresholds": {"stage-4": {}}} if is_named else {}))
    result = run_backtest(job, tmp_path / "out", origins=[ORIGIN], horizon=7, cluster=client)
    assert "stage-4" in set(result.brier_scores().threshold)
    assert ("Stage 4" in backtest_text(result)) == is_named


def test_a_rerun_makes_only_what_is_missing_or_damaged(finished, client):
    job, out, _ = finished
    before = (out / "scores.csv").read_bytes()
    lost, damaged, *kept = sorted(out.glob(".forecasts/*.json"))
    lost.unlink()
    damaged.write_text('{"O": {"quan')
    stamps = [path.stat().st_mtime_ns for path in kept]
    run_backtest(job, out, origins="2022-04-26:2022-05-20:14", regions=["O", "K"], cluster=client)
    assert (out / "scores.csv").read_bytes() == before
    assert lost.exists() and len(kept) == 2 and stamps == [path.stat().st_mtime_ns for path in kept]


def test_regions_and_origins_that_fail_leave_the_others(finished, client, tmp_path):
    origins = ["2021-01-01", "2022-03-01", ORIGIN, "2030-01-01"]
    result = run_backtest(finished[0], tmp_path, origins=origins, regions=["A", "O"], cluster=client)
    failed = {(row.region, str(row.origin)) for row in result.failures.itertuples()}
    assert failed == {("A", "2022-03-01"), ("O", "2022-03-01"), ("A", ORIGIN)}
    assert np.array_equal(made(result), made(finished[2]))
    assert "A on 2022-04-26: the data have no rows for it" in backtest_text(result)


def test_a_job_without_a_fit_is_scored_and_names_stay_text(counts, client, tmp_path):
    name = "=1+<b>x"
    counts[counts.tsa == "O"].drop(columns="tsa").to_csv(tmp_path / "one.csv", index=False)
    job = {
        "model": "presymptomatic",
        "regions": [{"name": name, "population": 2_000_000}],
        "data": str(tmp_path / "one.csv"),
        "transmission": {"rt": 1.1},
        "days": 3,
        "seeds": 64,
    }
    result = run_backtest(
        job, tmp_path / "out", origins=ORIGIN, targets=["census"], horizon=7, cluster=client
    )
    last = counts.set_index(["tsa", "date"]).census["O", ORIGIN]
    assert made(result, name, model="surgecast")[0, 11] == pytest.approx(last, rel=0.1)
    assert set(pd.read_csv(tmp_path / "out" / "scores.csv").region) == {"'" + name}
    assert "<b>x" not in page(result)


def test_the_command_scores_weekly_data_by_whole_weeks(outside_data, client, tmp_path, capsys):
    data = outside_data / "data/tidy/nhsn_weekly_admissions.csv"
    flags = ["--regions", "OH", "--effort", "quick", "--scheduler", client.scheduler.address]
    origins = ["--origins", "2025-01-08:2025-01-10:1"]
    assert main(["backtest", "flu", "--data", str(data), *origins, "--out", str(tmp_path), *flags]) == 0
    assert "relative WIS" in capsys.readouterr().out
    rows = pd.read_csv(tmp_path / "quantiles.csv").query("model == 'surgecast' and quantile == 0.5")
    assert set(rows.origin) == {"2025-01-04"} and list(rows.horizon) == [7, 14, 21, 28]
    truth = pd.read_csv(data).query("disease == 'influenza' and state == 'OH'").set_index("week_end_date")
    assert list(rows.observed) == list(truth.admissions[rows.date])
    assert rows.value.iloc[0] == pytest.approx(rows.observed.iloc[0], rel=0.7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"origins": "2022-04-01:2022-05-01"}, "FIRST:LAST:EVERY_DAYS"),
        ({"origins": "2022-04-01:2022-05-01:0"}, "at least one day"),
        ({"origins": "2022-05-01:2022-04-01:7"}, "before the first"),
        ({"origins": "April:2022-05-01:7"}, "'April' is not a date"),
        ({"origins": "0001-01-01:9999-01-01:1"}, "5,000 origins"),
        ({"origins": "2023-01-01"}, "the data run from 2022-03-01 to 2022-05-29"),
        ({"origins": ORIGIN, "targets": ["censis"]}, "census"),
        ({"origins": ORIGIN, "horizon": 0}, "from 1 to 366 days"),
    ],
)
def test_bad_options_are_refused_before_any_work(finished, tmp_path, options, message):
    with pytest.raises(JobError, match=message):
        run_backtest(finished[0], tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_kept_forecasts_do_not_outlive_the_code_that_made_them(finished, monkeypatch, tmp_path):
    def keys():
        digests.code_digest.cache_clear()
        return forecast_keys(finished[0], dt.date.fromisoformat(ORIGIN), "census", 21, regions=["O"])

    source = tmp_path / "trend.py"
    source.write_text("weight = 1")
    with monkeypatch.context() as patched:
        patched.setattr(digests, "files", lambda _: tmp_path)
        before, again = keys(), keys()
        source.write_text("weight = 2")
        assert before == again != keys()
    digests.code_digest.cache_clear()


def test_brier_scores_stand_beside_the_best_constant_chance(finished):
    rows = pd.DataFrame(
        {"threshold": "beds", "crossed": [1.0, 0, 0, 0], "probability": 0.5, "already_above": 0}
    )
    result = dataclasses.replace(finished[2], thresholds=rows)
    (row,) = result.brier_scores().itertuples()
    assert (row.brier, row.no_change, row.base_rate) == (0.25, 0.25, 0.1875)
    assert "At the base rate" in backtest_text(result)
