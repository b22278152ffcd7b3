"""Contact matrices: the daily contacts of one person in the row's age group with the column's."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surgecast.regions.errors import InputError
from surgecast.regions.places._tables import rows
from surgecast.regions.places.ages import AGES, age_weights, overlap


def contact_matrices(name: str = "us", *, ages: Sequence[str] = AGES) -> dict[str, NDArray[np.float64]]:
    """Return a built-in set of contact matrices.

    Parameters
    ----------
    name
        "us", which has the settings home, school, work and other; "us-average", which has the one setting
        all; or "austin-2021", which has other and school.
    ages
        Any age groups; `regroup_contacts` moves the matrices to them.

    Returns
    -------
    dict
        For each setting, an array of shape (age, age): the daily contacts that one person of the row's age
        has with people of the column's. The matrices are not balanced for any one population.

    Examples
    --------
    >>> from surgecast.regions.places import contact_matrices
    >>> contacts = contact_matrices("us", ages=["0-17", "18+"])
    >>> list(contacts)
    ['home', 'school', 'work', 'other']
    >>> contacts["school"].round(1).tolist()
    [[3.2, 0.9], [0.6, 0.6]]
    """
    found: dict[str, list[list[float]]] = {}
    for row in rows("contacts"):
        if row["name"] == name:
            found.setdefault(row["setting"], []).append([float(row[age]) for age in AGES])
    if not found:
        names = dict.fromkeys(row["name"] for row in rows("contacts"))
        raise InputError(f"unknown contact matrices '{name}'; choose from {', '.join(names)}")
    return regroup_contacts(found, AGES, ages)


def regroup_contacts(
    matrices: Mapping[str, ArrayLike], source_ages: Sequence[str], target_ages: Sequence[str]
) -> dict[str, NDArray[np.float64]]:
    """Move contact matrices to other age groups.

    Rows are averaged and columns are shared out, both by the US population at each year of age as in
    `age_weights`, so the mean number of contacts a person has does not change. Contacts with ages in no
    target group are left out.

    Parameters
    ----------
    matrices
        For each setting, an array of shape (source, source). A row is the age of the person who has the
        contacts.
    source_ages
        The matrices' age groups, which must cover the target groups.
    target_ages
        The groups wanted.

    Returns
    -------
    dict
        For each setting, an array of shape (target, target).

    Examples
    --------
    >>> from surgecast.regions.places import regroup_contacts
    >>> home = {"home": [[2.0, 2.0], [1.0, 1.5]]}
    >>> regroup_contacts(home, ["0-17", "18+"], ["0-17", "18-64", "65+"])["home"].round(1).tolist()
    [[2.0, 1.6, 0.4], [1.0, 1.2, 0.3], [1.0, 1.2, 0.3]]
    """
    average, share_out = age_weights(target_ages, source_ages), overlap(source_ages, target_ages)
    size = len(source_ages)
    result = {}
    for setting, values in matrices.items():
        try:
            matrix = np.array(values, dtype=float)
        except (TypeError, ValueError):
            matrix = np.empty(0)
        if matrix.shape != (size, size) or not np.all(np.isfinite(matrix) & (matrix >= 0)):
            raise InputError(
                f"the '{setting}' contacts must be {size} rows of {size} numbers, none negative or missing, "
                f"for the age groups {', '.join(source_ages)}"
            )
        unchanged = tuple(source_ages) == tuple(target_ages)
        result[setting] = matrix if unchanged else average @ matrix @ share_out
    return result
