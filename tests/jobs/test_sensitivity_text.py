"""What people are told of the parameters that matter."""

import pytest

from surgecast.ensemble import ModelError
from surgecast.jobs import forecast
from surgecast.jobs.summary import Results
from surgecast.jobs.summary.sensitivity import sensitivity_text

MODEL = {
    "compartments": ["S", "H"],
    "ages": ["all"],
    "risks": ["all"],
    "parameters": {
        "risk": {"distribution": "uniform", "low": 0.01, "high": 0.05},
        "idle": {"distribution": "uniform", "low": 0, "high": 1},
    },
    "flows": {"admission": {"from": "S", "to": "H", "rate": "risk"}},
    "outputs": {"admissions": "flow(S, H)", "census": "H"},
}
JOB = {
    "model": MODEL,
    "regions": [{"name": "Town", "population": 100_000}],
    "start": {"date": "2027-01-01"},
    "days": 2,
    "seeds": 300,
    "thresholds": {"stage-4": None, "full": {"output": "census", "level": 5000}},
}


def test_the_text_names_the_parameter_to_measure_and_no_idle_one():
    text = sensitivity_text(Results(forecast(None, JOB)))
    assert "Peak in hospital: to narrow it, measure risk (100%)." in text
    assert "crossed" in text and "overflow" in text and "idle" not in text


def test_it_advises_no_measurement_where_all_is_chance_and_refuses_too_few_seeds():
    runs = forecast(None, JOB, parameters={"risk": 0.03})
    assert "no one parameter explains as much as 15%" in sensitivity_text(Results(runs))
    with pytest.raises(ModelError, match="more --seeds"):
        sensitivity_text(Results(runs.isel(seed=slice(20))))
