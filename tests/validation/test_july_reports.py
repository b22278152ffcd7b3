import numpy as np
import pytest
from validation.comparisons import misses, r0, system_of, texas_checks, texas_table

from surgecast.ensemble.models.scope import Scope
from surgecast.regions.places import contact_matrices
from surgecast.storage import open_store

pytestmark = pytest.mark.exhaustive

ADMITTED = np.outer([0.0004021, 0.0003091, 0.01903, 0.04114, 0.04879], [1, 10])
PRESYMPTOMATIC_WEIGHT = np.array([1.3667, 1.3667, 1.3855, 1.4328, 1.4712])


def _austin(matrix):
    job = {"model": "presymptomatic", "regions": "Austin", "start": {"date": "2020-02-17"}, "days": 7}
    return system_of(job, contacts={"matrices": {"all": matrix.tolist()}})


def _r0_per_beta(matrix, people, symptomatic_days):
    ahead = 0.57 * (PRESYMPTOMATIC_WEIGHT * 2.3 + symptomatic_days) + 0.43 * 0.66 * (
        PRESYMPTOMATIC_WEIGHT * 2.3 + 4
    )
    return np.abs(np.linalg.eigvals(matrix * (people * ahead)[:, None] / people)).max()


def test_derived_parameters_have_their_check_values():
    system = _austin(contact_matrices("us-average")["all"])
    scope, people = Scope(system.between(0, 1)), system.places[0].population
    weights = [scope.name("presymptomatic_weight", 2 * age) for age in range(5)]
    assert weights == pytest.approx(PRESYMPTOMATIC_WEIGHT, abs=5e-5)
    admitted = [scope.value("symptomatic * admitted", stratum) for stratum in range(10)]
    assert np.average(admitted, weights=people.ravel()) == pytest.approx(0.0419, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "settings", "check_value"),
    [
        ("us-average", ["all"], 77.26),
        ("austin-2021", ["other"], 66.82),
        ("austin-2021", ["other", "school"], 81.12),
    ],
)
def test_r0_differs_from_the_check_value_only_by_the_stay_before_admission(name, settings, check_value):
    matrix = sum(contact_matrices(name)[setting] for setting in settings)
    system = _austin(matrix)
    people = system.places[0].population
    exact_stay = np.average(5.9 * ADMITTED + 4 * (1 - ADMITTED), weights=people, axis=1)
    assert _r0_per_beta(matrix, people.sum(axis=1), 4) == pytest.approx(check_value, abs=0.01)
    assert r0(system, 1.0) == pytest.approx(_r0_per_beta(matrix, people.sum(axis=1), exact_stay), rel=1e-4)
    assert check_value < r0(system, 1.0) < 1.015 * check_value


def test_texas_agrees_with_the_report(store_of):
    store = store_of("texas-2020-07")
    assert not open_store(store).attrs["failed_regions"]
    assert misses(texas_checks(*texas_table(store))) == []
