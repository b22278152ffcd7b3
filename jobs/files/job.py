"""The keys of a job file."""

import datetime as dt
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, cast

from pydantic import (
    BeforeValidator,
    Field,
    InstanceOf,
    PositiveFloat,
    PrivateAttr,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from surgecast.ensemble.errors import KeyPath, ModelError
from surgecast.ensemble.forecasting.method import Method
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
from surgecast.ensemble.models.scenario import Change
from surgecast.ensemble.models.start import Start, Transmission
from surgecast.jobs.errors import JobError
from surgecast.jobs.files.documents import Document
from surgecast.jobs.files.fitting import Fit
from surgecast.jobs.files.immunisation import Band, Products, Scenario
from surgecast.jobs.files.inputs import (
    Calendar,
    Contacts,
    Covariates,
    DataSource,
    MobilityFile,
    RegionEntry,
    RequiredFile,
    Travel,
    Vaccines,
    Variant,
)
from surgecast.jobs.files.resources import Resource
from surgecast.jobs.files.season import Season

MAX_DAYS = 36_600
MAX_SEEDS = 10_000_000
MAX_SCENARIOS = 10_000
_FORECAST_SEEDS = 2000  # with 500, chance alone would move a risk by 0.02


def _one_or_more(kind: Any, key: str) -> Any:
    """Let one entry stand for a list, and the value of `key` alone stand for an entry."""
    entry = Annotated[kind, shorthand(key, kind, str | int)]
    return BeforeValidator(listed, json_schema_input_type=entry | list[entry])  # type: ignore[valid-type]


def as_written(path: KeyPath, origins: Sequence[int]) -> KeyPath:
    """The path with a scenario's position replaced by that of its entry, which may be a grid."""
    if origins and path[1:] and path[0] == "scenarios":
        return "scenarios", origins[int(path[1])], *path[2:]
    return path


class Threshold(Section):
    """A level to watch. A run crosses it on the first day that an output, or its trailing mean, is
    above it.
    """

    level: OneOrByName[Expression] | None = None
    """A number or arithmetic, or a mapping with one for each region. By default `stage-4` is 30 for the
    Austin metro, scaled by population, and the four of capacity are the beds that the capacity file or the
    data give. Any other threshold needs a `level` or a `share`.
    """
    share: Annotated[float, Field(gt=0, le=2)] | None = None
    """In place of `level`, for `census`, `icu_census` or their `pediatric_` parts: the share of staffed beds
    that all patients together fill. Where the data do not give the other patients, it is this share of the
    outbreak's own capacity.
    """
    output: str | None = None
    """The output to watch. By default `stage-4` watches `admissions`, `icu-capacity` watches `icu_census` and
    `hospital-capacity` watches `census`; `pediatric-icu-capacity` and `pediatric-capacity` watch the children
    among those. Any other threshold must name one.
    """
    mean_days: Annotated[int, Field(ge=1, le=366)] | None = None
    """Watch the mean of this many days, up to and including each day. By default it is 7 for `stage-4`, and
    otherwise 1.
    """
    days_running: Annotated[int, Field(ge=1, le=366)] = 1
    """The days in a row that it must be above the level. A run crosses on the last of them. Reported days
    before the projection count too.
    """
    title: str | None = None
    """What the summary and the report call the threshold. By default, one of your own goes by its name."""
    days_from: dt.date | None = None
    """Give the time of crossing as a number of days from this date. By default it is given as a date."""

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        self.one_of("level", "share", required=False)
        return self


class PolicyGoal(Section):
    """Choose, for each region, the alert policy with the fewest restricted days among those that are safe
    enough.
    """

    threshold: str = "icu-capacity"
    """The name of the threshold that a policy should keep the region under."""
    max_risk: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """The highest chance of crossing that threshold that counts as safe enough."""


class Job(Section):
    """A job that has been read and checked. `load_job` makes one, and also makes changed copies of one.

    Each key of a job file is a read-only attribute of the same name, such as `seeds` or `scenarios`. The
    attributes below are worked out from those.

    Attributes
    ----------
    name : str
        The bundled job's name, or its file's name without the suffix. For a mapping it is "job".
    runs : int
        The number of runs of each region and scenario, once defaults and `deterministic` are allowed for.
    by_disease : dict of Job
        Each disease's own job, by name. A job with one model has only itself, under an empty name.
    sources : list
        The entries of `data`, of all diseases together.
    fitted_outputs : list of str
        The outputs that a fit compares with the data, where the data have them.
    filtered : bool
        Whether the job is fitted with a particle filter, which every method but least squares uses.
    """

    title: str = ""
    """The heading of the summary and the report. By default it is the job's name."""
    description: str = ""
    """A few sentences about the job, which the report shows. By default there are none."""
    # A job of several diseases has no model. Whatever runs one is given a disease's own job.
    model: Model = cast(Model, None)
    """The disease model: the name of a bundled model, a file, or the model itself. A job needs either this or
    `diseases`.
    """
    diseases: Annotated[dict[Identifier, "Job"], WithJsonSchema({"type": "object"})] = {}
    """In place of one model, up to 12 diseases whose results are added up. Each is a bundled job, a job file,
    or a job's keys, and `[flu, covid]` is short for two bundled jobs. A disease's own keys beat the whole
    job's, and `null` drops one.
    """
    parameters: dict[Identifier, Parameter] = {}
    """Values that replace or add to the model's parameters, in every region. By default the model's own are
    used.
    """
    regions: Annotated[
        tuple[Annotated[RegionEntry, shorthand("name", RegionEntry)], ...],
        _one_or_more(RegionEntry, "name"),
        Field(min_length=1),
    ] = ()
    """The regions to run: built-in names and groups, `{name, counties}`, `{name, population}` or `{file}`. By
    default, every region in the data is run.
    """
    population: OneOrByName[PositiveFloat] | None = None
    """For a job without `regions`: the people in the data's one region, or a mapping by region. By default a
    region's size comes from the data's `population` column, or else from the built-in place of that name, or
    else is unknown.
    """
    region_kind: Literal["tsa", "metro", "county", "state"] | None = None
    """The kind of place that is meant where a name fits several; `tsa` is a Texas Trauma Service Area. By
    default a label means its own region, so `Austin` is the metro.
    """
    region_parameters: dict[str, dict[Identifier, Parameter]] = {}
    """Values that replace or add to the parameters in single regions, as in `{Austin: {beta: 0.03}}`. By
    default all regions have the same.
    """
    total: str | None = None
    """A label for the sum over all regions, which is then summarised as a region of its own. By default there
    is no sum, except that the 22 Trauma Service Areas sum to `TX`.
    """
    contacts: Annotated[Contacts | None, shorthand("name", Contacts)] = None
    """Who meets whom: `us`, `us-average`, `austin-2021`, `uniform`, `{file}` or `{matrices}`. By default it
    is `us` for a model with age groups, and `uniform` for one without.
    """
    calendar: Annotated[Calendar, shorthand("file", Calendar)] = Calendar()
    """The days on which schools and workplaces are open. By default they follow US holidays and the usual
    school breaks. In a forecast without this key, every day is an ordinary week's average.
    """
    travel: Annotated[Travel | None, shorthand("file", Travel)] = None
    """Contact between regions; by default there is none. Regions that travel joins, up to 64, run together,
    and `--regions` cannot separate them. Fits, `transmission` and the reported Rt still treat each region
    alone.
    """

    data: Annotated[
        tuple[Annotated[DataSource, shorthand("file", DataSource)], ...], _one_or_more(DataSource, "file")
    ] = ()
    """Hospital counts: a file, a URL, a folder of dated downloads, `{file, map, where, ...}` or `{bundled}`,
    or a list of these in which later sources win. Counties are summed to regions. `--data` replaces the file
    and keeps the settings for reading it.
    """
    mask: tuple[Span, ...] = ()
    """Dates, or ranges `[first, last]`, whose data are not used, such as the days of a reporting break. A
    total over several days, or a week, is left out whole if it covers one of them. By default none is left
    out.
    """
    as_of: dt.date | None = None
    """Run as if it were this day: no later data are used, capacity included. By default it is the last day of
    data. A job with no fit refuses data that end over 28 days earlier, and fails a region whose own counts
    do.
    """
    capacity: Annotated[RequiredFile | None, shorthand("file", RequiredFile)] = None
    """A file of the hospital and ICU beds that the outbreak's patients may fill. By default, the beds are
    worked out from `data`.
    """
    capacity_date: dt.date | None = None
    """Take the beds, and figures such as `last_census` and `recent_census`, from this earlier day. By default
    they are taken from `as_of`.
    """
    vaccines: Annotated[Vaccines | None, shorthand("file", Vaccines)] = None
    """Vaccine doses by date, for a model with the parameter `doses`. By default the model's own value is
    used.
    """
    immunisation: Products = {}
    """Vaccines and antibodies by name, for any model, which hold in every scenario that does not change them.
    In a forecast they describe today's coverage, and only a scenario's difference from it has an effect. By
    default there are none.
    """
    admission_rates: dict[Band, PositiveFloat] = {}
    """Admissions per person in each age band with no immunisation, in any unit, as in `{0-5 months: 17, 6-11
    months: 9, 1+: 0.5}`. They weigh the ages within one of the model's groups or the data's bands, so that a
    product may be for only some of them. By default those ages weigh the same.
    """
    variant: Variant | None = None
    """The rise of a variant, for a model with the parameter `variant_share`. By default the model's own value
    is used.
    """
    mobility: Annotated[MobilityFile | None, shorthand("file", MobilityFile)] = None
    """A file of mobility measures, for a model with the parameter `mobility_1`. By default none is used."""
    covariates: Annotated[
        tuple[Annotated[Covariates, shorthand("file", Covariates)], ...], _one_or_more(Covariates, "file")
    ] = ()
    """A file, or a list of files, whose columns give parameters by date. Scenarios can change such a
    parameter, but a fit cannot estimate it. By default there are none.
    """

    start: Start = Start()
    """The first simulated day, and who is infected or immune on it. By default, a job with data starts from
    its counts.
    """
    transmission: Transmission | None = None
    """Set `beta` in each region from a reproduction number or a doubling time. By default `beta` is as the
    parameters state it.
    """
    fit: Fit | None = None
    """Fit each region to its data, and project from the fit. `fit:` with nothing after it asks for the
    default fit, which is a forecast. Without this key, nothing is fitted.
    """
    methods: SkipJsonSchema[Annotated[tuple[InstanceOf[Method], ...], BeforeValidator(listed)]] = Field(
        (), exclude=True
    )
    """In Python only: your own forecasting methods, which join the blend. By default there are none."""
    end: dt.date | None = None
    """The last day to project. Give this or `days`, unless the job runs to the end of its `season`."""
    days: Annotated[int, Field(ge=1, le=MAX_DAYS)] | None = None
    """The number of days to project. Give this or `end`, unless the job runs to the end of its `season`."""
    season: Season | None = None
    """The first and last day of each year's season, as in `[Oct 1, May 31]`. The one that is meant holds the
    first projected day, or else is the next. With neither `days` nor `end`, the run goes to the end of the
    week that holds its last day. By default, a forecast from data with an earlier year takes the 52 weeks
    from the time of year at which the counts are usually lowest.
    """
    report_from: dt.date | None = None
    """The first day that totals, peaks and thresholds count. By default it is the first projected day."""

    changes: tuple[Change, ...] = ()
    """Dated changes to contacts or parameters that hold in every scenario. By default there are none."""
    scenarios: Annotated[tuple[Scenario, ...], Field(min_length=1)] = (Scenario(name="baseline"),)
    """The futures to compare, each a name with any dated changes, immunisation or alert policy. They share
    their random numbers, so they are identical until they differ. By default there is one, `baseline`, which
    changes nothing.
    """
    seeds: Annotated[int, Field(ge=1, le=MAX_SEEDS)] = 500
    """The number of runs of each region and scenario. A forecast's default is 2,000."""
    base_seed: Annotated[int, Field(ge=0)] = 0
    """Chooses the random numbers. The same value gives the same results, and another gives
    independent runs.
    """
    deterministic: bool = False
    """Make one run of the deterministic solver, in which each random draw is replaced by its mean. It cannot
    go with a particle filter.
    """
    block_seeds: Annotated[int, Field(ge=1, le=65_536)] | None = None
    """The runs that a worker simulates and writes at a time. It changes no result. By default it is 1,024, or
    fewer if they would need much memory.
    """

    outputs: Names = ()
    """More to store: a compartment, `rt`, or an output or a compartment followed by `_by_age`, `_by_risk` or
    `_by_age_risk`. By default, only the model's outputs are stored. Name one of those to have a fitted job
    show it even though it is assumed; `infections` also shows the fit's figures per head.
    """
    thresholds: dict[str, Annotated[Threshold | None, shorthand("level", Threshold, float | str)]] = {}
    """The levels whose chance of being crossed is reported, by name. By default they are `stage-4`,
    `icu-capacity`, `hospital-capacity`, `pediatric-icu-capacity` and `pediatric-capacity`, wherever their
    levels are known. An entry adds a threshold or changes one, a number alone states its level, and `null`
    drops it. The summary and the report show `stage-4` only if it is named here, as in `stage-4: {}`.
    """
    resources: dict[Identifier, Resource] = {}
    """Staff and supplies by name, as in `{nurses: {one_for: {ward: 5, icu_census: 2}, available: 40}}`. Each
    is stored under its name, and gets a peak, the number that is enough, and a threshold `NAME-capacity` with
    its shortfall. By default there are none, and no ratio is ever assumed.
    """
    choose_policy: PolicyGoal | None = None
    """Have the summary and the report choose among the scenarios' alert policies. By default no choice is
    made.
    """

    _document: Document = PrivateAttr(Document("the job", {}))
    _name: str = PrivateAttr("job")
    _origins: tuple[int, ...] = PrivateAttr(())
    _written: dict[str, Any] = PrivateAttr({})  # with several diseases, the keys before they were shared out

    @field_validator("fit")
    @classmethod
    def _intervals_for_the_model_as_stated(cls, fit: Fit | None, info: ValidationInfo) -> Fit | None:
        """A fit with a posterior or a profile is a forecast only if the job or the model asks for one.

        A forecast's terms change what the parameters mean, and so what their intervals mean.
        """
        model = info.data.get("model")
        if (
            fit
            and model
            and fit.gives_intervals
            and "forecast" not in fit.model_fields_set | model.model_fields_set
        ):
            # It stays a default, so that a change of method brings the forecast back.
            return Fit.model_construct(fit.model_fields_set, **dict(fit) | {"forecast": False})
        return fit

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.model is None and not self.diseases:
            raise ModelError("is required", ("model",))
        self.one_of("end", "days", required=not self.season)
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
        if self.methods and not (self.fit and self.fit.forecast_settings):
            raise ModelError("they join a forecast's blend, and this job makes no forecast", ("methods",))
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
    def sources(self) -> list[DataSource]:
        """The `data` of every disease."""
        return [source for disease in self.by_disease.values() for source in disease.data]

    @property
    def runs(self) -> int:
        """The number of seeds that are run."""
        if self.diseases:
            return max(disease.runs for disease in self.diseases.values())
        if self.fit and self.fit.forecast_settings and "seeds" not in self.model_fields_set:
            return _FORECAST_SEEDS
        return 1 if self.deterministic else self.seeds

    @property
    def fitted_outputs(self) -> list[str]:
        """The outputs that a fit compares with the data, where the data have them."""
        if self.fit and self.fit.observe:
            return list(self.fit.observe)
        return (
            comparable(self.model) if self.fit and self.fit.forecast_settings else list(self.model.observed)
        )

    @property
    def filtered(self) -> bool:
        return self.fit is not None and self.fit.method != "least-squares"

    def entry_key(self, key: str, position: int) -> KeyPath:
        """The path of keys to an entry of `data` or `covariates`, for a message about it."""
        return (key, position) if len(getattr(self, key)) > 1 else (key,)

    def remark(self, path: KeyPath, cause: str) -> str:
        """A warning with its place in the job's file. A store keeps it, so the file's folder is left out."""
        document = replace(self._document, name=os.path.basename(self._document.name))
        return document.describe(as_written(path, self._origins), cause)

    def explain(self, error: ModelError) -> JobError:
        """A `JobError` that gives a model's error with its file and line in the job."""
        path = error.path
        if path[:2] == ("model", "parameters") and path[2:] and path[2] in self.parameters:
            path = path[1:]
        return self._document.error([(as_written(path, self._origins), error.cause)])


def own_jobs(job: Job) -> dict[str, Job]:
    """Each disease's job by name. The one disease of a job with one model has the job's name."""
    return job.diseases or {job.name: job}


@contextmanager
def explained(job: Job) -> Iterator[None]:
    """Raise a `ModelError` as a `JobError` that gives its place in the job's file."""
    try:
        yield
    except ModelError as error:
        raise job.explain(error) from None
