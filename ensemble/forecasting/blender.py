"""Trains and weighs a forecast's methods, and gives each region what its runs are blended with."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import xarray as xr

from surgecast.ensemble.counts import marked
from surgecast.ensemble.forecasting.learner import Learner
from surgecast.ensemble.forecasting.method import Method
from surgecast.ensemble.forecasting.methods import WeighedMethods
from surgecast.ensemble.forecasting.revisions import revised_series, revision_sd
from surgecast.ensemble.forecasting.roles import series_to_follow
from surgecast.ensemble.forecasting.trajectories import Blending
from surgecast.ensemble.forecasting.weeks import WEEKS
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.side_by_side import in_batches, side_by_side

# For one region: to forecast with trained methods, and to train them on that region alone.
_FORECAST_SECONDS, _TRAINING_SECONDS = 0.004, 0.03


@dataclass(frozen=True, eq=False)
class Blender:
    """One disease's methods.

    Attributes
    ----------
    scope
        The model as it was stated, in any region.
    filter_weight, weeks
        The particle filter's starting weight, and how many weeks are blended.
    pooled
        The corrected counts of every region in the data, on which the methods are trained once for all. With
        None, each region trains its own.
    """

    scope: Scope
    methods: Sequence[Method]
    filter_weight: float
    weeks: int
    pooled: xr.Dataset | None
    trained: WeighedMethods | None = None

    def _weighed(self, counts: xr.Dataset) -> WeighedMethods:
        return WeighedMethods(self.methods, counts, self.filter_weight, self.weeks)

    def seconds(self, counts: xr.Dataset) -> float:
        """Roughly what `blendings` takes."""
        if self.pooled is None:
            return counts.sizes["region"] * (_FORECAST_SECONDS if self.trained else _TRAINING_SECONDS)
        learners = (method for method in self.methods if isinstance(method, Learner))
        training = sum(learner.training_seconds(self.pooled) for learner in learners)
        return training + counts.sizes["region"] * _FORECAST_SECONDS

    def after_training(self) -> "Blender":
        if self.pooled is None:
            return self
        return replace(self, pooled=None, trained=self._weighed(self.pooled))

    def blendings(self, counts: xr.Dataset) -> dict[str, Blending]:
        """Those of each region in the counts, `after_training`."""
        return {
            label: self._blending(
                self.trained or self._weighed(counts.sel(region=[label])), counts.sel(region=label)
            )
            for label in counts.indexes["region"]
        }

    def _blending(self, methods: WeighedMethods, counts: xr.Dataset) -> Blending:
        """A series that no method forecasts is rescaled like one that is."""
        forecasts = methods.forecasts(counts)
        sds = {name: revision_sd(counts, name) for name in revised_series(counts)}
        names = marked(counts, "fitted")
        known = [name for name in names if name in sds or any(name in each.quantiles for each in forecasts)]
        sources = {
            name: name if name in known else series_to_follow(self.scope, name, known) for name in names
        }
        blending = Blending(
            methods.filter_weights,
            forecasts,
            sds,
            {name: source for name, source in sources.items() if source},
            counts.period_days,
            counts.days_early,
            recent={name: own.recent for name, own in methods.records.items() if own.recent},
        )
        if blending.weeks == WEEKS:
            return blending
        return replace(blending, run_scores=methods.run_scores(counts, blending.weeks))


def _first_batch(
    blender: Blender, counts: xr.Dataset, more_to_come: bool
) -> tuple[dict[str, Blending], Blender | None]:
    """The trained methods come back only if they are needed, since unpickling them imports scikit-learn."""
    trained = blender.after_training()
    return trained.blendings(counts), trained if more_to_come else None


def blendings_of(diseases: Sequence[tuple[Blender, xr.Dataset]]) -> list[dict[str, Blending]]:
    """For each disease's blender and corrected counts, the blending of each region in those.

    Diseases are trained side by side, each with its first batch of regions. Any further batches follow.
    """
    batches = [
        [counts.sel(region=labels) for labels in in_batches(counts.indexes["region"].tolist())]
        for _, counts in diseases
    ]
    firsts = [(blender, own[0], len(own) > 1) for (blender, _), own in zip(diseases, batches, strict=True)]
    seconds = sum(blender.seconds(counts) for blender, counts, _ in firsts)
    trained = list(side_by_side(_first_batch, firsts, label="Training", seconds=seconds))
    rest = [
        (blender, counts)
        for (_, blender), own in zip(trained, batches, strict=True)
        for counts in own[1:]
        if blender
    ]
    seconds = sum(blender.seconds(counts) for blender, counts in rest)
    later = side_by_side(Blender.blendings, rest, label="Blending", seconds=seconds)
    for (found, _), own in zip(trained, batches, strict=True):
        for more in itertools.islice(later, len(own) - 1):
            found |= more
    return [found for found, _ in trained]
