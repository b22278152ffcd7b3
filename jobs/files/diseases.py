"""How the keys of a job of several diseases are shared out among them."""

import os
import zlib
from pathlib import Path
from typing import Any

from surgecast.ensemble.errors import KeyPath, ModelError, require
from surgecast.ensemble.models.fields import listed
from surgecast.jobs.files.job import Job

MAX_DISEASES = 12

PLACES_AND_DATES = ("regions", "region_kind", "population", "as_of", "end", "days", "season")
"""Keys that all diseases have alike. Where the job is silent, its first disease's `extends` gives them."""

SHARED = (
    *PLACES_AND_DATES,
    *("total", "travel", "capacity", "capacity_date", "report_from", "scenarios", "seeds", "base_seed"),
    *("block_seeds", "outputs", "thresholds", "resources", "choose_policy"),
)
"""Keys that only the whole job can state. Any other key of the job is a default for each disease."""


def by_name(diseases: Any) -> dict[str, dict[str, Any] | None]:
    """A job's `diseases` as each disease's keys by name, however they were written.

    A job's name is short for a disease that extends that job, and None drops a disease.
    """
    if isinstance(diseases, list) and all(isinstance(entry, str) for entry in diseases):
        diseases = {Path(entry).stem.replace("-", "_"): entry for entry in diseases}
    if not isinstance(diseases, dict):
        raise ModelError("give a list of jobs, as in [flu, covid], or keys for each name", ("diseases",))
    if len(diseases) > MAX_DISEASES:
        raise ModelError(f"a job may have {MAX_DISEASES}, and this has {len(diseases):,}", ("diseases",))
    found = {}
    for name, entry in diseases.items():
        keys = {"extends": os.fspath(entry)} if isinstance(entry, str | os.PathLike) else entry
        if keys is not None and not isinstance(keys, dict):
            raise ModelError("give a job's name or file, or its keys", ("diseases", name))
        for key in keys or ():
            if key in (*SHARED, "diseases"):
                raise ModelError("it is the same for every disease, so move it up", ("diseases", name, key))
        found[name] = keys
    return found


def as_sources(data: Any) -> list[dict[str, Any]]:
    """A job's `data` as a list of mappings, however it was written."""
    return [entry if isinstance(entry, dict) else {"file": entry} for entry in listed(data or [])]


def _names_data(sources: list[dict[str, Any]]) -> bool:
    return any(source.get("file") or source.get("bundled") for source in sources)


def shared_settings(sources: list[dict[str, Any]]) -> dict[str, Any]:
    """The settings for reading that pass to another file. A list of several sources passes none."""
    only = sources[0] if len(sources) == 1 else {}
    return {key: value for key, value in only.items() if key not in ("file", "bundled")}


def check_data_is_read(diseases: dict[str, dict[str, Any] | None]) -> None:
    """Refuse new data for the whole job that no disease would look at."""
    if all(_names_data(as_sources(keys.get("data"))) for keys in diseases.values() if keys is not None):
        raise ModelError(
            "each has its own `data`, so data for the whole job would not be read", ("diseases",)
        )


def data_of(name: str, own: Any, inherited: Any, common: Any) -> list[Any]:
    """A disease's sources, given the `data` of its entry, of the job that it extends, and of the whole job.

    It reads the whole job's files unless its entry names others, and takes its own rows or columns of them.
    """
    own, inherited, common = as_sources(own), as_sources(inherited), as_sources(common)
    if _names_data(own):
        return [shared_settings(inherited) | source for source in own]
    if not _names_data(common):
        return [
            source | shared_settings(common) | shared_settings(own) for source in inherited or own or common
        ]
    found = []
    for source in common:
        layers = [{"where": {"disease": name}}, shared_settings(inherited), source, shared_settings(own)]
        wheres = [layer["where"] for layer in layers if "where" in layer]
        merged = {key: value for layer in layers for key, value in layer.items()}
        if all(isinstance(where, dict) for where in wheres):
            merged["where"] = {column: value for where in wheres for column, value in where.items()}
        found.append(merged)
    return found


def base_seed_of(name: str, base_seed: int) -> int:
    """Each disease has its own random numbers, whichever others are in the job."""
    return zlib.crc32(f"{base_seed} {name}".encode())


def check_scenarios(job: Job) -> None:
    """Refuse a change or product for a disease that the job lacks, and policies that would watch a sum."""
    changes = {("changes", index): change for index, change in enumerate(job.changes)} | {
        ("scenarios", position, "changes", index): change
        for position, scenario in enumerate(job.scenarios)
        for index, change in enumerate(scenario.changes)
    }
    products: dict[KeyPath, Any] = {
        ("immunisation", name): product for name, product in job.immunisation.items()
    }
    for position, scenario in enumerate(job.scenarios):
        products |= {("scenarios", position, "immunisation", n): p for n, p in scenario.immunisation.items()}
    for path, change in (changes | products).items():
        for name in change.diseases if change else ():
            require(name, job.diseases, "disease", *path, "diseases")
    for position, scenario in enumerate(job.scenarios):
        if scenario.policy and job.diseases:
            raise ModelError(
                "diseases are run apart, so a policy cannot react to their sum; use dated changes",
                ("scenarios", position, "policy"),
            )
