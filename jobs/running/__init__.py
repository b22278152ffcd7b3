"""Runs a plan on Dask: the fits, then the blocks of the projection."""
