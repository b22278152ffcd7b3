"""Summaries of a store's runs, as functions of xarray datasets that may be larger than memory.

Each function takes a store as `surgecast.storage.open_store` gives it. An unfinished store is refused with
`IncompleteError`. Regions that failed are left out and named in the log.

If the job has a total region, such as ``TX``, results have it too, summed seed by seed. Select first to read
less. Selecting one region, as in ``store.sel(region="O")``, drops the total region. With a list of regions,
the total keeps its label and is the sum of that list.

The functions that read runs do so in one pass, at most about 64 MB at a time. Beyond that they hold what they
measure for a few regions and, for the total region, one scenario's running sums or measures, whichever are
smaller.
"""

import lazy_loader

# The names are listed in __init__.pyi and imported on first use, so that commands and workers start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
