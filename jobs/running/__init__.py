"""Runs a plan on Dask: the fits, then the blocks of the projection.

`run` is the way in. The modules, in the order in which it uses them:

1. `fit_records` reads any fit that is to be reused or started from, and finds those still to be made.
2. `announcements` tells the user what is about to be done.
3. `store_contents` lays out the store, with the `doses` of any immunisation.
4. `fit_tasks` makes the fits on the workers.
5. `fit_group` arranges them as the store's `fit` group, which `fit_records` writes.
6. `projection` sends the missing blocks to the workers.

`in_memory` runs the same units of work into a Dataset, with no store.
"""
