"""The unit of work, which `run`, `backtest`, `sweep` and `forecast` all hand to workers.

It holds only NumPy, so workers start without pandas, xarray and the readers. A `unit` fits and simulates one
disease in one group of regions. `fitter` has the steps of one region's fit, whose result is a `region_fit`
with any `fit_warnings`. `digests` tells one piece of work from another.
"""
