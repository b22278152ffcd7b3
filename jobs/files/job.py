"""The keys of a job file."""

import datetime as dt
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, cast

from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
    PrivateAttr,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from surgecast.ensemble.errors import ModelError, Path
from surgecast.ensemble.forecasting.roles import comparable
from surgecast.ensemble.models.fields import (
    Expression,
    Identifier,
    Names,
    OneOrByName,
    Section,
    Span,
    listed,
    shorthand,
)
from surgecast.ensemble.models.model import Model, Parameter
from surgecast.ensemble.models.scenario import Change, Scenario
from surgecast.ensemble.models.start import Start, Transmission
from surgecast.jobs.errors import JobError
from surgecast.jobs.files.documents import Document
from surgecast.jobs.files.fitting import Fit
from surgecast.jobs.files.inputs import (
    Calendar,
    Contacts,
    Covariates,
    Mobility,
    RegionEntry,
    RequiredTable,
    Source,
    Travel,
    Vaccines,
    Variant,
)

MAX_DAYS = 36_600
MAX_SEEDS = 10_000_000
MAX_SCENARIOS = 10_000
_FORECAST_SEEDS = 2000  # with 500, chance alone would move a risk by 0.02


def _one_or_more(kind: Any, key: str) -> Any:
    entry = Annotated[kind, shorthand(key, kind, str | int)]
    return BeforeValidator(listed, json_schema_input_type=entry | list[entry])  # type: ignore[valid-type]


def as_written(path: Path, origins: Sequence[int]) -> Path:
    """The path with a scenario's position replaced by that of its entry, which may be a grid."""
    if origins and path[1:] and path[0] == "scenarios":
        return "scenarios", origins[int(path[1])], *path[2:]
    return path


class Threshold(Section):
    """Crossed on the first day that an output's trailing mean is above a level."""

    level: OneOrByName[Expression] | None = None
    """A number or arithmetic, or one for each region. The three standard thresholds have defaults."""
    share: Annotated[float, Field(gt=0, le=2)] | None = None
    """Instead, with `census` or `icu_census`: the share of staffed beds that all patients together fill."""
    output: str | None = None
    mean_days: Annotated[int, Field(ge=1, le=366)] | None = None
    title: str | None = None
    days_from: dt.date | None = None
    """Report days counted from this date, in place of a date."""

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        self.one_of("level", "share", required=False)
        return self


class PolicyChoice(Section):
    """Pick the policy with the fewest restricted days that keeps a risk down."""

    threshold: str = "icu-capacity"
    max_risk: Annotated[float, Field(gt=0, lt=1)] = 0.05


class Job(Section):
    """A Surgecast job. `load_job` makes one."""

    title: str = ""
    description: str = ""
    # A job of several diseases has no model. Whatever runs one is given a disease's own job.
    model: Model = cast(Model, None)
    diseases: Annotated[dict[Identifier, "Job"], WithJsonSchema({"type": "object"})] = {}
    """Several diseases that share the beds, each a job of its own. Their results are summed."""
    parameters: dict[Identifier, Parameter] = {}
    """Values that replace or add to the model's."""
    regions: Annotated[
        tuple[Annotated[RegionEntry, shorthand("name", RegionEntry)], ...],
        _one_or_more(RegionEntry, "name"),
        Field(min_length=1),
    ] = ()
    """By default, every region in the data."""
    population: OneOrByName[PositiveFloat] | None = None
    """Without `regions`: the people in the data's one region, or in each."""
    region_kind: Literal["tsa", "metro", "county", "state"] | None = None
    """The kind of region meant where a name fits several."""
    region_parameters: dict[str, dict[Identifier, Parameter]] = {}
    """Values for single regions."""
    total: str | None = None
    """A label for the sum over all regions. The 22 TSAs sum to TX."""
    contacts: Annotated[Contacts | None, shorthand("name", Contacts)] = None
    """By default `us` for a model with age groups and `uniform` for one without."""
    calendar: Annotated[Calendar, shorthand("file", Calendar)] = Calendar()
    travel: Annotated[Travel | None, shorthand("file", Travel)] = None

    data: Annotated[
        tuple[Annotated[Source, shorthand("file", Source)], ...], _one_or_more(Source, "file")
    ] = ()
    """Hospital counts. Where several sources have a value, the last counts."""
    mask: tuple[Span, ...] = ()
    """Dates, or ranges of dates, whose data are not to be used."""
    as_of: dt.date | None = None
    """Nothing later is used. By default, the last day of data."""
    capacity: Annotated[RequiredTable | None, shorthand("file", RequiredTable)] = None
    capacity_date: dt.date | None = None
    """Take `last_` and `recent_` values from this date, if it is before `as_of`."""
    vaccines: Annotated[Vaccines | None, shorthand("file", Vaccines)] = None
    variant: Variant | None = None
    mobility: Annotated[Mobility | None, shorthand("file", Mobility)] = None
    covariates: Annotated[
        tuple[Annotated[Covariates, shorthand("file", Covariates)], ...], _one_or_more(Covariates, "file")
    ] = ()
    """Files whose columns give parameters by date."""

    start: Start = Start()
    transmission: Transmission | None = None
    fit: Fit | None = None
    end: dt.date | None = None
    """The last day."""
    days: Annotated[int, Field(ge=1, le=MAX_DAYS)] | None = None
    """Instead of `end`: the number of days to project."""
    report_from: dt.date | None = None
    """The first day that totals, peaks and thresholds count; by default, the first projected day."""

    changes: tuple[Change, ...] = ()
    """Changes in every scenario."""
    scenarios: Annotated[tuple[Scenario, ...], Field(min_length=1)] = (Scenario(name="baseline"),)
    seeds: Annotated[int, Field(ge=1, le=MAX_SEEDS)] = 500
    """Runs for each region and scenario. A forecast that does not say has 2,000."""
    base_seed: Annotated[int, Field(ge=0)] = 0
    deterministic: bool = False
    """Use the deterministic solver, for one run."""
    block_seeds: Annotated[int, Field(ge=1, le=65_536)] | None = None
    """Seeds in a block. It changes no result."""

    outputs: Names = ()
    """More to store: a compartment, `rt`, or an output with `_by_age`, `_by_risk` or `_by_age_risk`."""
    thresholds: dict[str, Annotated[Threshold | None, shorthand("level", Threshold, float | str)]] = {}
    """Additions to stage-4, icu-capacity and hospital-capacity, or changes to them; null drops one."""
    choose_policy: PolicyChoice | None = None

    _document: Document = PrivateAttr(Document("the job", {}))
    _name: str = PrivateAttr("job")
    _origins: tuple[int, ...] = PrivateAttr(())
    _written: dict[str, Any] = PrivateAttr({})  # with several diseases, the keys before they were shared out

    @field_validator("fit")
    @classmethod
    def _intervals_for_the_model_as_stated(cls, fit: Fit | None, info: ValidationInfo) -> Fit | None:
        """A forecast's terms change what parameters mean, so with intervals the job or the model must ask."""
        model = info.data.get("model")
        if (
            fit
            and model
            and fit.gives_intervals
            and "forecast" not in fit.model_fields_set | model.model_fields_set
        ):
            return fit.model_copy(update={"forecast": False})
        return fit

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.model is None and not self.diseases:
            raise ModelError("is required", ("model",))
        self.one_of("end", "days")
        for name, count in Counter(scenario.name for scenario in self.scenarios).items():
            if count > 1:
                raise ModelError(f"{count} scenarios are named '{name}'", ("scenarios",))
        if not (self.regions or self.data or self.fit or self.diseases):
            raise ModelError("`regions` is missing; give it, or `data` to take them from", ())
        if self.regions and self.population is not None:
            raise ModelError(
                "it is for regions taken from the data; state it in `regions`, or leave that out",
                ("population",),
            )
        if self.fit and not self.data:
            raise ModelError("a fit needs data: add `data: FILE` to the job, or give --data FILE", ("fit",))
        if self.deterministic and (self.filtered or self.start.deterministic_until or self.start.keep_if):
            raise ModelError(
                "cannot go with a particle filter, deterministic_until or keep_if", ("deterministic",)
            )
        if self.filtered and (self.start.deterministic_until or self.start.keep_if):
            raise ModelError("a particle filter takes no deterministic_until or keep_if", ("start",))
        if self.fit and self.filtered and (self.fit.start_dates or self.fit.interval):
            raise ModelError("start_dates and interval need `method: least-squares`", ("fit",))
        if self.fit and self.fit.profile and not self.filtered:
            raise ModelError("least squares has no likelihood; see `interval`", ("fit", "profile"))
        if self.fit and self.fit.by_age and not self.filtered:
            raise ModelError("least squares fits totals only", ("fit", "by_age"))
        if self.fit and any(change.rt for change in self.changes):
            raise ModelError("in a fitted job, a stated rt belongs in a scenario", ("changes",))
        if self.choose_policy and not any(scenario.policy for scenario in self.scenarios):
            raise ModelError("no scenario has a policy", ("choose_policy",))
        return self

    @property
    def name(self) -> str:
        return self._name

    @property
    def by_disease(self) -> dict[str, "Job"]:
        """Each disease's job. A job that has one model is its own, under an empty name."""
        return self.diseases or {"": self}

    @property
    def sources(self) -> list[Source]:
        """The `data` of every disease."""
        return [source for disease in self.by_disease.values() for source in disease.data]

    @property
    def runs(self) -> int:
        """The number of seeds that are run."""
        if self.diseases:
            return max(disease.runs for disease in self.diseases.values())
        if self.fit and self.fit.refinements and "seeds" not in self.model_fields_set:
            return _FORECAST_SEEDS
        return 1 if self.deterministic else self.seeds

    @property
    def fitted_outputs(self) -> list[str]:
        """The outputs that a fit compares with the data, where the data have them."""
        if self.fit and self.fit.observe:
            return list(self.fit.observe)
        return comparable(self.model) if self.fit and self.fit.refinements else list(self.model.observed)

    @property
    def filtered(self) -> bool:
        return self.fit is not None and self.fit.method != "least-squares"

    def entry_key(self, key: str, position: int) -> Path:
        """Where an entry of `data` or `covariates` is in the job's file."""
        return (key, position) if len(getattr(self, key)) > 1 else (key,)

    def remark(self, path: Path, cause: str) -> str:
        """A warning with its place in the job's file. A store keeps it, so the file's folder is left out."""
        document = replace(self._document, name=os.path.basename(self._document.name))
        return document.describe(as_written(path, self._origins), cause)

    def explain(self, error: ModelError) -> JobError:
        """The error with its place in the job's file."""
        path = error.path
        if path[:2] == ("model", "parameters") and path[2:] and path[2] in self.parameters:
            path = path[1:]
        return self._document.error([(as_written(path, self._origins), error.cause)])
