"""The one pass over a store that every reducer of trajectories shares.

It is cut into tasks, each of one scenario, a batch of regions and a band of seeds. A task reads and measures
its own runs. If it has all of a region's seeds it finishes them too, and if it has all the regions it
measures their total. This process joins the rest. The cuts depend on the dataset and never on the workers.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import groupby, product
from operator import itemgetter
from typing import Any, Protocol, Self, TypeVar

import numpy as np
import xarray as xr

from surgecast.ensemble.reducers import reading
from surgecast.ensemble.reducers.statistics import Tally
from surgecast.ensemble.reducers.view import IncompleteError, StoreView
from surgecast.ensemble.side_by_side import side_by_side

# Values measured at once: few enough for a measure's working arrays to stay in cache.
_MEASURED_VALUES = 200_000
# A task that returns its regions' sum has at least so many, so that the sum is small beside what it reads.
_FEWEST_SUMMED = 32
# Rough costs: of reading and measuring a value, of a region's files and rows, of returning a value.
_VALUE_SECONDS, _REGION_SECONDS, _RETURN_SECONDS = 3e-9, 4e-3, 2e-8

Runs = dict[str, np.ndarray]
"""One region's measures under one scenario, by name, with the seeds on the first axis."""

Finished = TypeVar("Finished")


@dataclass(frozen=True)
class Measure:
    """A number that is worked out for each run by itself, such as its days above some level.

    Give your own as `measures` to `summarize`, `paired_differences`, `run_values`, `Results`, `summary_text`
    or `write_report`. They stand beside the totals and peaks, and are read in the same pass over the store.

    Parameters
    ----------
    name : str
        Its name in the `quantity` column. No other quantity or threshold may have it.
    variable : str
        The store's variable that it reads, such as ``"census"``, summed over any age, risk and disease.
    of : callable
        Called as ``of(paths, region)``, with floats of shape (seed, date) and their region's label. It gives
        a finite number for each run, of shape (seed,). It gets some of the seeds at a time, so it must not
        compare runs. For the total region the paths are the sums over regions; a variable that cannot be
        summed, such as `rt`, is not measured there.
    title : str, optional
        Its heading in the printed tables and the report. By default, the name with spaces for hyphens.
    all_days : bool, default False
        The paths have only the days of the job's reporting window, which totals and peaks count. With this,
        they have every date of the dataset.
    regions, scenarios : collection of str, optional
        The labels of those that it applies to; all by default.
    width : int, default 1
        How many values it gives for each run. The functions that take `measures` allow only one.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import Measure, summarize
    >>> from surgecast.storage import open_store
    >>> busy = Measure("days-over-300", "census", lambda paths, region: (paths > 300).sum(axis=1))
    >>> table = summarize(open_store("texas.zarr"), measures=[busy])
    >>> rows = table[table["quantity"] == "days-over-300"]
    >>> rows.pivot(index="region", columns="scenario", values="median").shape
    (2, 4)
    """

    name: str
    variable: str
    of: Callable[[np.ndarray, str], np.ndarray]
    _: KW_ONLY
    title: str | None = None
    all_days: bool = False
    regions: Collection[str] | None = None
    scenarios: Collection[str] | None = None
    width: int = 1


@dataclass(frozen=True)
class Tallied(Measure):
    """A measure of whole numbers that is wanted only for `quantiles`, and so may be given as a `Tally`."""

    kept: int = 0  # seeds whose own values are wanted too


class SharedStep(Protocol):
    """Work on a region's paths that several measures start from."""

    def __call__(self, paths: np.ndarray, region: str) -> Any: ...

    def only_in(self, regions: Collection[str]) -> Self:
        """The same step, without what it holds for other regions."""


@dataclass(frozen=True)
class TwoSteps:
    """A measure's `of`, as ``then(first(paths, region))``. Those with the same `first` share its result."""

    first: SharedStep
    then: Callable[[Any], np.ndarray]

    def __call__(self, paths: np.ndarray, region: str) -> np.ndarray:
        return self.then(self.first(paths, region))


def only_in(regions: Collection[str], measures: Sequence[Measure]) -> list[Measure]:
    """The measures, for those of these regions that each applies to, and with nothing of any other."""
    shared = {m.of.first for m in measures if isinstance(m.of, TwoSteps)}
    steps = {step: step.only_in(regions) for step in shared}
    return [
        replace(
            m,
            of=TwoSteps(steps[m.of.first], m.of.then) if isinstance(m.of, TwoSteps) else m.of,
            regions={region for region in regions if _applies(m, region)},
        )
        for m in measures
    ]


def measure_runs(
    view: StoreView, measures: Sequence[Measure], scenarios: Sequence[str] | None = None
) -> Iterator[tuple[str, str, Runs]]:
    """Yield each region, scenario and its measures, reading every chunk once."""
    return reduce_runs(view, measures, lambda region: dict, scenarios)


def reduce_runs(
    view: StoreView,
    measures: Sequence[Measure],
    finisher: Callable[[str], Callable[[Runs], Finished]],
    scenarios: Sequence[str] | None = None,
) -> Iterator[tuple[str, str, Finished]]:
    """`measure_runs`, with each region's measures passed through the function ``finisher(region)``.

    That function and the measures may be sent to a worker. So they must not hold the view or other regions'
    data, and what the function returns should be small. Each scenario ends with its total region.
    """
    view.report_failures()
    tasks = [
        task
        for scenario in (view.scenarios if scenarios is None else scenarios)
        for task in _tasks(view, measures, finisher, scenario)
    ]
    saved = sum(task.seconds_saved for task in tasks)
    results = side_by_side(_Task.run, [(task,) for task in tasks], label="Summarizing", seconds=saved)
    bands: dict[str, _Bands] = defaultdict(_Bands)
    sums: dict[int, dict[str, np.ndarray]] = defaultdict(dict)
    for task, (found, own_sums) in zip(tasks, results, strict=True):
        if task.total and own_sums:
            _add(sums[task.seeds.start], own_sums)
            if task.is_last_batch:
                found[task.total] = task.tallied(task.measure(task.total, sums.pop(task.seeds.start)))
        for region, result in found.items():
            if region not in task.finishers:
                bands[region].add(result)
                if task.seeds.stop < view.seeds:
                    continue
                result = finisher(region)(bands.pop(region).joined())
            yield region, task.scenario, result


class _Bands:
    """One region's measures, as its bands of seeds come in. Tallies are added at once, to bound memory."""

    def __init__(self) -> None:
        self._parts: dict[str, list[Any]] = defaultdict(list)

    def add(self, runs: Mapping[str, np.ndarray | Tally]) -> None:
        for name, values in runs.items():
            parts = self._parts[name]
            parts.append(parts.pop() + values if parts and isinstance(values, Tally) else values)

    def joined(self) -> Runs:
        return {name: np.concatenate(p) if len(p) > 1 else p[0] for name, p in self._parts.items()}


@dataclass(frozen=True)
class _Task:
    """One scenario's runs in some regions, by position, and for some seeds.

    The variables in `summed` are added up for the region `total`. The task measures that itself if it
    `has_all_regions`. It finishes the regions that are in `finishers`.
    """

    read: reading.Reader
    scenario: str
    scenario_position: int
    regions: Mapping[int, str]
    seeds: range
    measures: Sequence[Measure]
    window: slice
    finishers: Mapping[str, Callable[[Runs], Any]]
    total: str | None
    summed: Collection[str]
    has_all_regions: bool
    is_last_batch: bool
    seconds_saved: float

    def run(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Each region's measures, finished or not, and any sums that are not yet the total's."""
        found, sums = {}, defaultdict[int, dict[str, np.ndarray]](dict)
        variables = list(dict.fromkeys(measure.variable for measure in self.measures))
        blocks = self.read(variables, list(self.regions), self.scenario_position, self.seeds)
        for position, own_blocks in groupby(blocks, itemgetter(0)):
            region, measured = self.regions[position], []
            for number, (_, arrays) in enumerate(own_blocks):
                paths = {name: self._checked(values, name, region) for name, values in arrays.items()}
                measured.append(self.measure(region, paths))
                _add(sums[number], {name: paths[name] for name in self.summed})
            if runs := _joined(measured):
                found[region] = self._finished(region, runs)
        if self.total and self.has_all_regions:
            runs = _joined([self.measure(self.total, paths) for paths in sums.values()])
            return found | {self.total: self._finished(self.total, runs)}, {}
        return found, _joined(list(sums.values()))

    def measure(self, region: str, paths: Mapping[str, np.ndarray]) -> Runs:
        """The measures that apply to a region, from its paths on (seed, date)."""
        measures = [measure for measure in self.measures if _applies(measure, region)]
        seeds, days = next(iter(paths.values())).shape
        step, pieces = math.ceil(seeds / max(1, round(seeds * days / _MEASURED_VALUES))), []
        for first in range(0, seeds, step):
            shared, piece = {}, {}
            for m in measures:
                runs = paths[m.variable][first : first + step, slice(None) if m.all_days else self.window]
                if isinstance(m.of, TwoSteps):
                    if (key := (m.of.first, m.variable, m.all_days)) not in shared:
                        shared[key] = m.of.first(runs, region)
                    piece[m.name] = m.of.then(shared[key])
                else:
                    piece[m.name] = m.of(runs, region)
            pieces.append(piece)
        return _joined(pieces)

    def tallied(self, runs: Runs) -> dict[str, np.ndarray | Tally]:
        """The measures of a band of seeds, as small as they can be made before the bands are joined."""
        kept = {m.name: m.kept for m in self.measures if isinstance(m, Tallied)}
        return runs | {name: Tally.of(runs[name], kept[name]) for name in kept if name in runs}

    def _finished(self, region: str, runs: Runs) -> Any:
        return self.finishers[region](runs) if region in self.finishers else self.tallied(runs)

    def _checked(self, values: np.ndarray, variable: str, region: str) -> np.ndarray:
        """The values on (seed, date), summed over any strata, once none is found to be the fill."""
        lowest = values.min()
        if np.isnan(lowest) if values.dtype.kind == "f" else lowest < 0:
            raise IncompleteError(
                f"'{variable}' has unwritten values in region {region}, scenario {self.scenario}: the store "
                "is unfinished or damaged; repeat the `surgecast run` command, with --overwrite if it finds "
                "no work"
            )
        return values.sum(axis=tuple(range(2, values.ndim))) if values.ndim > 2 else values


def _tasks(
    view: StoreView,
    measures: Sequence[Measure],
    finisher: Callable[[str], Callable[[Runs], Any]],
    scenario: str,
) -> Iterator[_Task]:
    """One scenario's tasks, in the order in which their results are joined."""
    measures = [m for m in measures if m.scenarios is None or scenario in m.scenarios]
    summed = list(dict.fromkeys(m.variable for m in measures if view.total and _applies(m, view.total)))
    needed = [region for region in view.regions if summed or any(_applies(m, region) for m in measures)]
    if not needed:
        return
    arrays = {m.variable: view.dataset.variables[m.variable] for m in measures}
    per_run = sum(array.size for array in arrays.values()) // math.prod(
        view.dataset.sizes[axis] for axis in ("region", "scenario", "seed")
    )
    chunk = max(map(_seeds_per_chunk, arrays.values()))
    batches, bands = _cuts(needed, view.seeds, per_run, chunk, summed=bool(summed))

    # Region by region we hold the running sums of all seeds; band by band, the measures of all regions.
    # Taking the smaller bounds memory whatever the number of regions.
    tiles, width = list(product(batches, bands)), sum(m.width for m in measures)
    if len(view.regions) * width < len(summed) * len(view.dates):
        tiles.sort(key=lambda tile: tile[1].start)

    read, total = reading.reader_of(view.dataset, list(arrays)), view.total if summed else None
    for regions, seeds in tiles:
        labels = [*regions, total] if total else regions
        own = only_in(labels, measures)
        complete = [] if len(bands) > 1 else labels if len(batches) == 1 else regions
        per_region = len(seeds) * per_run * _VALUE_SECONDS + _REGION_SECONDS
        widths = (m.width * len(m.regions or ()) for m in own if not isinstance(m, Tallied))
        returned = 0 if complete else len(seeds) * sum(widths)
        saved = len(regions) * per_region - returned * _RETURN_SECONDS
        yield _Task(
            read=read,
            scenario=scenario,
            scenario_position=view.scenarios.index(scenario),
            regions={view.positions[region]: region for region in regions},
            seeds=seeds,
            measures=own,
            window=view.window,
            finishers={r: finisher(r) for r in complete if any(_applies(m, r) for m in own)},
            total=total,
            summed=summed,
            has_all_regions=len(batches) == 1,
            is_last_batch=regions is batches[-1],
            # Any other reader would take the whole dataset with it.
            seconds_saved=saved if isinstance(read, reading.FileReader) else -math.inf,
        )


def _cuts(
    regions: list[str], seeds: int, per_run: int, chunk: int, *, summed: bool
) -> tuple[list[list[str]], list[range]]:
    """Batches of regions, and bands of seeds that are cut on the edges of chunks."""
    # Sums are twice as wide as the values, and several tasks' may be on their way at once.
    room = reading.TILE_VALUES // 4 if summed else reading.TILE_VALUES
    band = min(seeds, max(1, room // (per_run * chunk)) * chunk)
    batch = max(_FEWEST_SUMMED if summed else 1, reading.TILE_VALUES // (per_run * band))
    return (
        [regions[i : i + batch] for i in range(0, len(regions), batch)],
        [range(i, min(i + band, seeds)) for i in range(0, seeds, band)],
    )


def _seeds_per_chunk(array: xr.Variable) -> int:
    if array.chunks:
        return max(array.chunksizes["seed"])
    return array.encoding.get("preferred_chunks", {}).get("seed", 1)


def _applies(measure: Measure, region: str) -> bool:
    return measure.regions is None or region in measure.regions


def _add(sums: dict[str, np.ndarray], arrays: Mapping[str, np.ndarray]) -> None:
    """Add each array to its running sum, which for whole numbers has 64 bits."""
    for name, values in arrays.items():
        if name in sums:
            sums[name] += values
        else:
            sums[name] = values.astype(values.dtype if values.dtype.kind == "f" else np.int64)


def _joined(parts: Sequence[Runs]) -> Runs:
    """The arrays of consecutive seeds, end to end."""
    return (
        parts[0] if len(parts) == 1 else {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
    )
