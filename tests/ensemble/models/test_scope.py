"""A name is worked out once for all strata, unless something that it needs differs between them."""

import datetime as dt

import numpy as np
import pytest
from model_runs import SIR

from surgecast.ensemble.models.model import Model
from surgecast.ensemble.models.scenario import Change
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.system import Place, System


@pytest.mark.parametrize(
    ("size", "changes", "expected"),
    [
        (3.0, [], [6, 6, 6, 6]),
        ((1.0, 2.0), [], [2, 2, 4, 4]),
        ({"low": 1.0, "high": 2.0}, [], [2, 4, 2, 4]),
        (np.array([[[1], [2]]]), [], [2, 2, 4, 4]),
        (np.array([[[1, 2]]]), [], [2, 4, 2, 4]),
        ("N / 10", [], [2, 4, 6, 8]),
        ("age_mean(N)", [], [100 / 3, 100 / 3, 500 / 7, 500 / 7]),
        (3.0, [{"multiply": {"size": 2}, "ages": ["old"]}], [6, 6, 12, 12]),
        (3.0, [{"set": {"size": 1}, "risks": ["high"]}], [6, 2, 6, 2]),
        (3.0, [{"multiply": {"size": "N / 10"}}], [6, 12, 18, 24]),
    ],
)
def test_a_derived_parameter_differs_where_its_parts_do(size, changes, expected):
    people, parameters = np.array([[10, 20], [30, 40]]), {"size": size, "twice": "2 * size"}
    place = Place("Town", ("young", "old"), ("low", "high"), people, {}, parameters=parameters)
    changes = tuple(map(Change.model_validate, changes))
    scope = Scope(System(Model.model_validate(SIR), (place,), dt.date(2021, 1, 4), 1, changes=changes))
    assert [scope.name("twice", stratum) for stratum in place.strata] == pytest.approx(expected)
    assert [scope.value("size + size", stratum) for stratum in place.strata] == pytest.approx(expected)
