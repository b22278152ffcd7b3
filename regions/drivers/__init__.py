"""Daily inputs to a model: vaccine doses, a variant's share and mobility.

A table of reports is one region's rows, in any order, with a `date` column of dates or of text as YYYY-MM-DD.
`as_of` drops later rows before anything is interpolated, scaled or fitted. Bad input raises `InputError`.
"""

from surgecast.regions.drivers.doses import daily_doses
from surgecast.regions.drivers.mobility import Mobility, mobility_components
from surgecast.regions.drivers.variant import VariantFit, fit_variant, logistic_share

__all__ = ["Mobility", "VariantFit", "daily_doses", "fit_variant", "logistic_share", "mobility_components"]
