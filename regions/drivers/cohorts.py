"""From doses by date to the protected share of each age, as infants grow and protection wanes.

Ages are in years, and cut into cells by their `edges`. Arrays by day start early enough to hold every dose.
"""

import numpy as np

YEAR_DAYS = 365.25
INFANCY = 2.0  # Recipients grow older day by day in a band that ends by this age. Others keep their band.


def effect_by_lag(days: int, delay: int, half_life: float | None, lasts: int | None) -> np.ndarray:
    """The share of a dose's full effect on each day from that on which it is given."""
    since = np.arange(days) - delay
    acts = (since >= 0) & (since < (lasts or days))
    return acts * 0.5 ** (since.clip(min=0) / (half_life or np.inf))


def share_of_cells(youngest: np.ndarray, oldest: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The share of each cell's people who are between these ages, on [day, cell]."""
    overlap = np.minimum(oldest[:, None], edges[1:]) - np.maximum(youngest[:, None], edges[:-1])
    return overlap.clip(min=0) / np.diff(edges)


def _convolved(doses: np.ndarray, by_lag: np.ndarray) -> np.ndarray:
    return np.convolve(doses, by_lag)[: len(doses)]


def protected_band(
    doses: np.ndarray, effect: np.ndarray, band: tuple[float, float], edges: np.ndarray
) -> np.ndarray:
    """The share protected on [day, cell]. `doses` are shares of those who are in the age band on each day."""
    youngest, oldest = np.array(band)[:, None]
    if oldest > INFANCY:
        return _convolved(doses, effect)[:, None] * share_of_cells(youngest, oldest, edges)
    older = np.arange(len(doses)) / YEAR_DAYS
    by_lag = effect[:, None] * share_of_cells(youngest + older, oldest + older, edges)
    return np.column_stack([_convolved(doses, cell) for cell in by_lag.T])


def protected_cohort(
    doses: np.ndarray, effect: np.ndarray, born: tuple[int, int], edges: np.ndarray
) -> np.ndarray:
    """The share protected on [day, cell]. `doses` are shares of those `born` between two days."""
    days, (first, last) = np.arange(len(doses)), born
    cells = share_of_cells((days - last) / YEAR_DAYS, (days - first + 1) / YEAR_DAYS, edges)
    return _convolved(doses, effect)[:, None] * cells
