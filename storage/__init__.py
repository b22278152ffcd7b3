"""The Zarr store: its layout, writing, completion, opening and verification.

- What a store holds: `layout` is what a job asks for, and `manifest` is where that puts each block.
  `records` has the checksums that mark files as written, and `versions` the format's number.
- Writing: `writer` organises a store while it holds the `lease`, and workers write blocks through `target`.
  `chunks` encodes the trajectories, and `parts` and `groups` everything else.
- Writing where a store already is: `conflicts` refuses another job, `extension` carries work over to a larger
  one, `successors` replaces a store safely, and `ownership` tells its files from the user's.
- Reading: `reading` opens and verifies, through `zarr_store` and `checked_reads`.

`files` hides whether the store is a folder or a URL, and `exports` writes results for other programs.
"""

import lazy_loader

# The names are listed in __init__.pyi and imported on first use, so that commands and workers start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
