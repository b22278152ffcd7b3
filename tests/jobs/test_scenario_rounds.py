"""The bundled jobs for the scenario hubs' rounds, against the hubs' assumptions and the earlier seasons."""

import numpy as np

from surgecast.jobs import forecast


def test_regions_have_one_value_of_a_shared_draw_and_their_own_of_another():
    uniform = {"distribution": "uniform", "low": 0, "high": 1e6}
    model = {
        "extends": "seasonal",
        "parameters": {"x": uniform | {"shared": True}, "y": uniform},
        "outputs": {"common": "x", "own": "y"},
    }
    job = {"model": model, "regions": ["TX", "OK"], "start": {"date": "2025-08-10"}, "days": 1, "seeds": 20}
    apart, joined = forecast(None, job), forecast(None, job | {"travel": {"mixing": {"OK": {"TX": 0.1}}}})
    for runs in (apart, joined):
        assert (runs["common"].sel(region="TX") == apart["common"].sel(region="OK")).all()
        assert (runs["own"].sel(region="TX") != runs["own"].sel(region="OK")).all()
    assert len(np.unique(apart["common"])) == 20
