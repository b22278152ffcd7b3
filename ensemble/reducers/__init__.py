"""Summaries of an ensemble, as functions of xarray datasets that may be larger than memory."""

import lazy_loader

# The names are listed in __init__.pyi and imported on first use, so that commands and workers start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
