import numpy as np
import pandas as pd
import pytest
from validation.comparisons import PUBLISHED

from surgecast.regions.errors import InputError
from surgecast.regions.places import AGES, age_weights, contact_matrices, regroup_contacts


@pytest.mark.parametrize("name", ["us", "us-average", "austin-2021"])
def test_matrices_are_those_of_the_reports(name):
    table = pd.read_csv(PUBLISHED / "contacts.csv", index_col=["name", "setting", "age"]).loc[name]
    matrices = contact_matrices(name)
    assert list(matrices) == list(table.index.unique("setting"))
    rounding = 5.1e-5 if name == "us" else 0  # Only that set is held to more decimals than were printed.
    np.testing.assert_allclose(np.concatenate(list(matrices.values())), table, rtol=0, atol=rounding)


@pytest.mark.parametrize("ages", [["all"], ["0-9", "10-29", "30-79", "80+"]])
def test_regrouping_keeps_the_mean_number_of_contacts(ages):
    def mean(groups):
        return age_weights(["all"], groups)[0] @ contact_matrices(ages=groups)["home"].sum(axis=1)

    assert mean(ages) == pytest.approx(mean(AGES))


def test_random_mixing_stays_random():
    ages = ["0-29", "30-69", "70+"]
    mixing = np.tile(age_weights(["all"], AGES), (5, 1))
    expected = np.tile(age_weights(["all"], ages), (3, 1))
    np.testing.assert_allclose(regroup_contacts({"all": mixing}, AGES, ages)["all"], expected)


def test_absent_ages_are_left_out():
    np.testing.assert_allclose(contact_matrices(ages=AGES[2:])["work"], contact_matrices()["work"][2:, 2:])


@pytest.mark.parametrize("matrix", [[[1, 2]], [[1], [2, 3]], [[1, -1], [0, 0]], [[1, None], [0, 0]]])
def test_bad_matrices(matrix):
    with pytest.raises(InputError, match="'home' contacts must be 2 rows of 2 numbers"):
        regroup_contacts({"home": matrix}, ["0-17", "18+"], ["all"])


def test_unknown_name():
    with pytest.raises(InputError, match="choose from us, us-average, austin-2021"):
        contact_matrices("uk")
