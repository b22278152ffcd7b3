"""A store's outputs by age, and the summary's rows of admissions in each of the data's age bands."""

import xarray as xr

from surgecast.ensemble.forecasting.parts import AGE_BAND, BY_BAND
from surgecast.ensemble.reducers.driver import Measure
from surgecast.ensemble.reducers.needs import part_name
from surgecast.ensemble.reducers.reading import stratum
from surgecast.ensemble.reducers.view import StoreView


def age_name(label: str, quantity: str) -> str:
    """A quantity's name for one age group."""
    return f"age-{'-'.join(label.split())}-{quantity}"


def by_age(dataset: xr.Dataset, output: str) -> dict[str, str]:
    """The `part_name` of an output in each age group, by label. The data's bands replace the model's."""
    axis = age_axis(dataset)
    variable = f"{output}_by_{axis}"
    labels = dataset.indexes.get(axis, ()) if variable in dataset else ()
    return {label: part_name(variable, label) for label in labels}


def age_axis(dataset: xr.Dataset) -> str:
    return AGE_BAND if AGE_BAND in dataset.coords else "age"


def with_ages(view: StoreView, *outputs: str) -> StoreView:
    """The view with each age group's part of these outputs as a variable."""
    dataset, axis = view.dataset, age_axis(view.dataset)
    return view.with_variables(
        {
            part: stratum(dataset[f"{output}_by_{axis}"], axis, label)
            for output in outputs
            for label, part in by_age(dataset, output).items()
        }
    )


def band_totals(dataset: xr.Dataset) -> list[Measure]:
    """Each band's admissions in the reporting window, for a view `with_ages`."""
    parts = by_age(dataset, "admissions") if BY_BAND.name in dataset else {}
    return [
        Measure(age_name(label, "hospitalizations"), part, lambda paths, _: paths.sum(axis=1), title=label)
        for label, part in parts.items()
    ]
