"""Runs a plan on Dask: the fits, then the blocks of the projection.

`run` is the way in. The modules, in the order in which it uses them:

1. `stored_fits` reads any fit that is to be reused or started from.
2. `announcements` tells the user what is about to be done.
3. `store_contents` lays out the store.
4. `fit_records` finds the fits that are still to be made.
5. `fit_tasks` makes them on the workers. `fitter` has the steps of one fit, whose result is a `region_fit`
   with any `fit_warnings`. `checkpoints` turns each step's result into bytes for the store.
6. `fit_group` arranges the fits as the store's `fit` group, which `fit_records` writes.
7. `projection` sends the missing blocks to the workers, where `simulations` runs them.
"""
