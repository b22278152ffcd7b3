"""A small job whose trajectories depend only on their labels, for tests of stores and clusters."""

import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.storage import Layout, StoreWriter, Variable

DAYS = 11


def layout(regions="AB", scenarios=("open", "masks"), seeds=10, block_seeds=4, identity="toy", **options):
    regions = list(regions)
    static = xr.Dataset(
        {"population": (("region", "age"), [[ord(region[0]), 1000] for region in regions])},
        coords={
            "region": regions,
            "scenario": list(scenarios),
            "seed": np.arange(seeds),
            "date": pd.date_range("2021-07-01", periods=DAYS),
            "age": ["0-64", "65+"],
            "region_name": ("region", [f"Doña {region}" for region in regions]),
        },
        attrs={"title": "Toy"},
    )
    variables = [
        Variable("census", "int32", attrs={"kind": "count"}),
        Variable("census_by_age", "int32", ("age",)),
        Variable("rt", "float32"),
    ]
    fingerprints = {(r, s): f"{r} {s}" for r in regions for s in scenarios} | options.pop("fingerprints", {})
    return Layout(static, variables, block_seeds, identity, fingerprints, **options)


def simulate(block):
    label = zlib.crc32(f"{block.region} {block.scenario}".encode())
    seeds = range(block.first_seed, block.stop_seed)
    by_age = np.stack([np.random.default_rng([label, s]).integers(0, 5000, (DAYS, 2)) for s in seeds])
    return {"census": by_age.sum(-1), "census_by_age": by_age, "rt": by_age[..., 0] / 1000}


def write(target, block):
    return target.write(block, simulate(block))


def run(url, job=None, **options):
    """Complete the store, and return the blocks that had to be computed."""
    with StoreWriter(url, job or layout(), **options) as writer:
        blocks = [write(writer.target, block).block for block in writer.missing()]
        writer.finish({}, {})
    return blocks


def snapshot(folder):
    """Every file's bytes and every folder, by relative path."""
    paths = Path(folder).rglob("*")
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None for path in paths
    }
