"""The names of what a forecast adds to a model."""

from surgecast.ensemble.models.model import ADDED


def added(*words: object) -> str:
    return ADDED + "_".join(map(str, words))


def own(output: str) -> str:
    """An output as the model itself defines it, before any correction."""
    return added("own", output)


FIRST_DAY = added("first_day")  # 1 on the first day of the fit, and 0 after it
AHEAD = added("ahead")  # 1 after the origin, and 0 up to it
