"""A job means the same however it was arrived at, and has no key that does nothing."""

import pytest
from fits import CONSETT
from forecast_runs import LIGHT

from surgecast.jobs import JobError, forecast, load_job, run_job
from surgecast.jobs.files.loading import with_shared_keys
from surgecast.storage import open_store

TEXAS = {"regions": "O", "fit": {"days": 14, "effort": LIGHT}, "days": 7, "seeds": 8, "scenarios": ["as is"]}


def test_a_fit_is_reused_whatever_figures_the_thresholds_scenarios_and_words_name(tmp_path, client):
    job = load_job("texas", **TEXAS)
    run_job(job, tmp_path / "first", cluster=client)
    changed = load_job(
        job,
        description="Twice the last_census.",
        thresholds={"double": {"output": "census", "level": "2 * last_census"}},
        scenarios=[{"name": "wary", "changes": [{"multiply": {"beta": "100 / last_icu_census"}}]}],
    )
    again = run_job(changed, tmp_path / "again", reuse_fit=tmp_path / "first", cluster=client)
    assert again.threshold_level.sel(threshold="double").item() == 2 * again.observed_census[0, -1]
    assert (
        open_store(tmp_path / "again", group="fit").fits == open_store(tmp_path / "first", group="fit").fits
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": {"masks": 2}, "scenarios": ["masks"]}, "parameters.masks: .*parameter"),
        ({"parameters": {"masks": 2}, "thresholds": {"stage-4": {"title": "masks"}}}, "parameters.masks"),
        (
            {"regions": [{"name": "Austin", "incomplete_days": 3}]},
            "incomplete_days: it is only for .* hospital",
        ),
        ({"regions": [{"name": "Austin", "sheet": "People"}]}, "sheet: .*no `file` is given"),
        ({"calendar": {"reported": {"admissions": "weekly"}}}, "calendar.reported: it is only for"),
        ({"capacity": {"file": "beds.csv", "counted_on": "Friday"}}, "capacity.counted_on: it is only for"),
        ({"data": {"file": "counts.csv", "cumulative": True}}, "cumulative: it is only for .* vaccine doses"),
        ({"data": {"file": "counts.csv", "shift_days": 400}}, "shift_days must be between"),
        *(
            ({key: truth}, f"{key}: expected a number")
            for key in ("seeds", "days")
            for truth in (False, True)
        ),
    ],
)
def test_a_key_that_would_do_nothing_is_refused(keys, message):
    with pytest.raises(JobError, match=message):
        forecast(None, load_job("texas-what-if", **keys))


def test_a_parameter_that_only_a_scenarios_arithmetic_uses_is_accepted():
    scenarios = ["open", {"name": "masked", "changes": [{"multiply": {"beta": "1 / masks"}}]}]
    job = load_job("texas-what-if", parameters={"masks": 2}, scenarios=scenarios, days=14, seeds=8)
    open_, masked = forecast(None, job, regions="O").infections.sum(["region", "seed", "date"])
    assert masked < 0.6 * open_


def test_a_change_of_method_brings_its_own_defaults_to_a_loaded_job_too():
    loaded = load_job(CONSETT)
    assert loaded.fit.forecast is False
    for job in (CONSETT, loaded, load_job(loaded, seeds=5)):
        assert load_job(job, fit={"method": "particle-filter"}).fit.forecast is True


def test_a_job_of_several_diseases_keeps_its_shared_keys_when_it_is_changed_again():
    job = load_job(with_shared_keys(load_job("winter"), days=14), seeds=5)
    assert {(each.days, each.seeds) for each in (job, *job.diseases.values())} == {(14, 5)}
