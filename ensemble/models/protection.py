"""What immunisation does to a model: it shields some of the susceptible, and keeps others out of hospital.

It adds no compartment. Protection against infection is all or nothing, so the rate of infection falls by the
protected share of those who are still susceptible. That share starts as the share of everyone, and grows as
the unprotected are infected. The kernel keeps the difference, the *excess*, for each stratum.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

ADMISSIONS = "admissions"
IN_BEDS = "_forecast_in_beds"  # the name by which a forecast's terms read `Protection.in_beds`


@dataclass(frozen=True)
class Routes:
    """Where immunisation acts in a model.

    Attributes
    ----------
    infections
        The compartments that infection leads to, from each susceptible one.
    to_hospital
        For each compartment at which the way to hospital branches off: that destination, and the one that
        people take instead.
    scales_output
        Whether the model has no such branch, and counts its admissions as a share of some flow.
    days_to_admission
        The mean time from the branch to the admission.
    """

    infections: Mapping[str, tuple[str, ...]]
    to_hospital: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    scales_output: bool = False
    days_to_admission: float = 0.0


@dataclass(frozen=True, eq=False)
class Protection:
    """One place's immunisation on [day, age], from `first_date`. In a forecast it is a change from today's.

    Attributes
    ----------
    immune
        The share of people who cannot be infected. It is negative for less than today's.
    carried
        The share of the excess that each day keeps, after waning and new doses.
    admitted
        The factor on an infected person's chance of admission.
    in_beds
        About the factor that `admitted` puts on the patients in hospital.
    """

    routes: Routes
    first_date: dt.date
    immune: np.ndarray
    carried: np.ndarray
    admitted: np.ndarray
    in_beds: np.ndarray

    @classmethod
    def of(
        cls,
        routes: Routes,
        first_date: dt.date,
        immune: np.ndarray,
        admitted: np.ndarray,
        in_beds: np.ndarray,
    ) -> "Protection":
        """Waning takes from the excess in proportion, and new doses reach only those not yet protected."""
        # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
        immune = immune.round(6) + 0.0
        before = np.vstack([immune[:1], immune[:-1]])
        kept = np.divide(immune, before, out=np.ones_like(immune), where=before != 0).clip(0, 1)
        unreached = (1 - immune) / (1 - kept * before).clip(min=1e-9)
        carried = (kept * unreached).round(6)
        return cls(routes, first_date, immune, carried, admitted.round(6), in_beds.round(6))


def excess_name(index: int, compartment: str, stratum: int) -> tuple[int, str]:
    return index, f"excess protected in {compartment}[{stratum}]"


def parting_date(one: Protection | None, other: Protection) -> dt.date:
    """The first day on which two protections differ, or else the day after their last."""
    immune, admitted = (one.immune, one.admitted) if one else (0.0, 1.0)
    differs = ((other.immune != immune) | (other.admitted != admitted)).any(axis=1)
    return other.first_date + dt.timedelta(int(np.r_[differs, True].argmax()))
