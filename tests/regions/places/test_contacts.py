import numpy as np
import pytest

from surgecast.regions.errors import InputError
from surgecast.regions.places import AGES, age_weights, contact_matrices, regroup_contacts

# From the matrices that the UT Austin COVID-19 Modeling Consortium published, to four decimals: the row for
# ages 5-17, and the sum of all 25 figures.
PUBLISHED = {
    ("us", "home"): ([0.2081, 1.7209, 1.9304, 0.166, 0.0238], 16.7352),
    ("us", "school"): ([0.1677, 3.7152, 0.9259, 0.0879, 0.0025], 9.9737),
    ("us", "work"): ([0.0, 0.0787, 0.434, 0.0499, 0.0004], 9.9936),
    ("us", "other"): ([0.2215, 2.6322, 2.1157, 0.4328, 0.1994], 21.3183),
    ("us-average", "all"): ([0.5499, 7.0608, 5.0218, 0.6974, 0.2249], 52.325),
    ("austin-2021", "other"): ([0.3841, 4.678, 4.4946, 0.5035, 0.1647], 47.0339),
    ("austin-2021", "school"): ([0.0982, 4.1286, 1.1189, 0.0691, 0.0012], 9.8322),
}


@pytest.mark.parametrize(("name", "setting"), PUBLISHED)
def test_matrices_are_those_of_the_reports(name, setting):
    matrix, (row, total) = contact_matrices(name)[setting], PUBLISHED[name, setting]
    rounding = 5.1e-5 if name == "us" else 1e-12  # Only that set is held to more decimals than were printed.
    np.testing.assert_allclose(matrix[1], row, rtol=0, atol=rounding)
    assert matrix.sum() == pytest.approx(total, abs=25 * rounding)


def test_settings_are_in_the_reports_order():
    us, austin = contact_matrices(), contact_matrices("austin-2021")
    assert (list(us), list(austin)) == (["home", "school", "work", "other"], ["other", "school"])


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
