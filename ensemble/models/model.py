"""The description of a model."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PositiveFloat,
    Tag,
    model_validator,
)

from surgecast.ensemble.errors import ModelError, require
from surgecast.ensemble.kernel.opcodes import MAX_STEPS_PER_DAY
from surgecast.ensemble.models.distributions import Distribution
from surgecast.ensemble.models.fields import Expression, Identifier, Names, Section, shorthand

BUILT_IN = ("t", "day_of_year", "N", "pi", "force", "flow")
OUTSIDE = "outside"  # in flow(outside, S) and flow(S, outside), which count births and deaths
MAX_COMPARTMENTS = 200
ADDED = "_forecast_"  # starts every name that a forecast adds to a model
_STORE_NAMES = {
    *("region", "region_name", "scenario", "seed", "date", "age", "risk", "population", "rt", "stage"),
    *("threshold", "threshold_level", "fit", "path", "parameter", "particle", "estimate", "ess"),
}


def _form(value: Any) -> str:
    if isinstance(value, Distribution) or (isinstance(value, dict) and "distribution" in value):
        return "<drawn>"
    return (
        "<by risk>" if isinstance(value, dict) else "<by age>" if isinstance(value, list | tuple) else "<one>"
    )


_One = Annotated[Expression, Tag("<one>")]
_ByAge = Annotated[tuple[Expression, ...], Tag("<by age>")]
ByAge = Annotated[
    _One | _ByAge, Discriminator(lambda value: "<by age>" if isinstance(value, list | tuple) else "<one>")
]
Parameter = Annotated[
    _One | _ByAge | Annotated[dict[str, ByAge], Tag("<by risk>")] | Annotated[Distribution, Tag("<drawn>")],
    Discriminator(_form),
]


def _with_one_rest(to: dict[str, Any]) -> dict[str, Any]:
    if list(to.values()).count("rest") > 1:
        raise ValueError("only one destination can take the rest")
    return to


Destinations = Annotated[
    dict[str, Expression],
    BeforeValidator(
        lambda to: {to: "rest"} if isinstance(to, str) else to,
        json_schema_input_type=str | dict[str, Expression],
    ),
    Field(min_length=1),
    AfterValidator(_with_one_rest),
]


class Flow(Section):
    """People leaving a compartment."""

    source: str = Field(alias="from")
    to: Destinations
    """A compartment, or each destination's share; one share may be `rest`."""
    rate: Expression | None = None
    """Per person per day. `force` is the force of infection."""
    same_step: bool = False
    """Whether people may leave in the step in which they arrive."""
    doses: Expression | None = None
    """Instead of a rate: doses a day, given at random to the whole stratum."""
    efficacy: Expression = 1.0
    """The chance that a dose moves a person of this compartment who gets it."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of("rate", "doses")
        return self


class Births(Section):
    """Newborns join the youngest age group, in their parent's risk group."""

    rate: Expression
    """Per person per day."""
    to: Destinations | None = None
    """A compartment, or each one's share; by default, the first."""


class Deaths(Section):
    """Deaths from other causes. These people leave the population."""

    rate: Expression
    """Per person per day."""
    sources: Names = Field((), alias="from")
    """By default, every compartment."""


class Reporting(Section):
    """How reports scatter about an output, which is always their mean."""

    distribution: Literal["negative-binomial", "poisson", "binomial"]
    dispersion: Expression | None = None
    """For the negative binomial, whose variance is mean + mean² / dispersion."""
    trials: Expression | None = None
    """For the binomial: the events or people of which the output is a share, such as flow(I, R)."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key, distribution in (("dispersion", "negative-binomial"), ("trials", "binomial")):
            if self.distribution == distribution and getattr(self, key) is None:
                raise ValueError(f"the {distribution} needs `{key}`")
            if self.distribution != distribution and getattr(self, key) is not None:
                raise ValueError(f"`{key}` is for the {distribution}")
        return self


Observed = Annotated[
    _One | Annotated[Reporting, Tag("<distribution>")],
    Discriminator(lambda value: "<distribution>" if isinstance(value, dict | Reporting) else "<one>"),
]


class Process(Section):
    """A quantity that moves at random each day: x = persistence * x + drift + sd * normal."""

    sd: Expression = 0.0
    persistence: Expression = 1.0
    drift: Expression = 0.0
    initial: Expression = 0.0


class Estimate(Section):
    """A parameter to fit."""

    start: Expression | None = None
    """Where the search starts; by default, the parameter's own value."""
    scale: Literal["log", "logit", "linear"] = "log"
    """The scale of the search: `log` keeps it above 0, and `logit` between 0 and 1."""
    step: PositiveFloat = 0.02
    """The sd of iterated filtering's first daily perturbations, on that scale."""
    initial: bool = False
    """True for a parameter that acts only on the start, and is perturbed once a pass."""
    prior: Distribution | None = None

    def allows(self, value: float) -> bool:
        """Whether a value is on the scale of the search."""
        return self.scale == "linear" or (value > 0 and (self.scale == "log" or value < 1))


class ForecastTerms(Section):
    """What a forecast may be told about a model. It adds its own terms, and needs none of this."""

    transmission: str | None = None
    """The process that moves log transmission. By default the forecast adds one."""
    stay: str | None = None
    """The process that moves the log rate of leaving hospital. By default the forecast adds one."""
    transmission_sd: Expression | None = None
    """The daily step of transmission's random walk, or where the search for it starts."""
    stay_sd: Expression | None = None
    """The same for the length of stay."""
    passing_sd: Expression | None = None
    """The daily size of swings in log transmission that last a few days."""
    shared_sd: Expression | None = None
    """The daily size of the error in future log transmission that all regions have in common."""
    caution: Expression | None = None
    """Log transmission falls by this times the share of people in hospital."""
    imported: Expression = "min(0.000005, 5 / total(N))"
    """Infections a day for each susceptible person, so that an outbreak can flare up again."""
    generation_days: Expression | None = None
    """The time between infections in a chain. By default it is worked out from the flows."""
    lead_days: Expression | None = None
    """The days by which infections lead the reports; by default, a day more than a generation."""
    stay_days: Expression | None = None
    """In a model with admissions and no census: a usual stay. Beds are added if the data report them."""
    icu_share: Expression = 0.15
    """With `stay_days`: the usual share of those patients who are in intensive care."""


class Model(Section):
    """Compartments, the flows between them and what to report."""

    compartments: Annotated[tuple[Identifier, ...], Field(min_length=2)]
    """Everyone starts in the first."""
    stages: dict[str, Annotated[int, Field(ge=1, le=50)]] = {}
    """Compartments whose stay is Erlang rather than exponential, with the number of stages."""
    ages: Names = ()
    """The age groups of the parameters that are lists. By default, the region's."""
    risks: Names = ()
    """The risk groups; `all` merges them. By default, the region's."""
    steps_per_day: Annotated[int, Field(ge=1, le=MAX_STEPS_PER_DAY)] = 4
    exit_probability: Literal["linear", "exponential", "tanh"] = "linear"
    """The chance of leaving in a step: rate * dt, 1 - exp(-rate * dt) or tanh(rate * dt)."""
    counts_at: Literal["start", "end"] = "end"
    """Which midnight of a date its counts belong to."""
    parameters: dict[Identifier, Parameter] = {}
    """Numbers, arithmetic, lists by age, mappings by risk, or distributions drawn for each seed."""
    processes: dict[Identifier, Process] = {}
    infectiousness: Expression = 0.0
    """The weighted sum of compartments that transmits."""
    flows: dict[str, Flow]
    births: Annotated[Births | None, shorthand("rate", Births, float | str)] = None
    deaths: Annotated[Deaths | None, shorthand("rate", Deaths, float | str)] = None
    outputs: Annotated[dict[Identifier, Expression], Field(min_length=1)]
    """Sums of flows, such as flow(S, E), or of compartments."""
    observed: dict[str, Observed] = {}
    """The outputs that a fit compares with data: each with a negative binomial's dispersion, or in full."""
    estimate: dict[str, Estimate] = {}
    """What a fit estimates unless the job says otherwise."""
    forecast: ForecastTerms = ForecastTerms()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        seen = dict.fromkeys(BUILT_IN, "built in")
        for kind in ("compartments", "parameters", "processes", "outputs"):
            for name in getattr(self, kind):
                if name in seen:
                    raise ModelError(f"the name '{name}' is already {seen[name]}", (kind, name))
                seen[name] = f"among the {kind}"
        for name in self.outputs:
            if name in _STORE_NAMES or name.startswith(("observed_", "reported_")):
                raise ModelError(
                    f"the name '{name}' is taken by the store; choose another", ("outputs", name)
                )
        for name in self.stages:
            require(name, self.compartments, "compartment", "stages", name)
        for name, flow in self.flows.items():
            require(flow.source, self.compartments, "compartment", "flows", name, "from")
            for target in flow.to:
                require(target, self.compartments, "compartment", "flows", name, "to")
        for target in (self.births and self.births.to) or ():
            require(target, self.compartments, "compartment", "births", "to")
        for source in self.deaths.sources if self.deaths else ():
            require(source, self.compartments, "compartment", "deaths", "from")
        if self.is_open and OUTSIDE in seen:
            raise ModelError(f"'{OUTSIDE}' is where births come from and deaths go; choose another name", ())
        for name in self.observed:
            require(name, self.outputs, "output", "observed", name)
        for name in self.estimate:
            require(name, self.parameters, "parameter", "estimate", name)
        for key in ("transmission", "stay"):
            if process := getattr(self.forecast, key):
                require(process, self.processes, "process", "forecast", key)
        if self.infectiousness and "beta" not in self.parameters:
            raise ModelError(
                "a model with infectiousness needs `beta`, the rate of infection per contact", ("parameters",)
            )
        if sum(map(len, self.boxes.values())) > MAX_COMPARTMENTS:
            raise ModelError(
                f"a model may have {MAX_COMPARTMENTS} compartments, stages included", ("compartments",)
            )
        return self

    @property
    def is_open(self) -> bool:
        """Whether people are born or die, so that `N` changes."""
        return bool(self.births or self.deaths)

    @property
    def mortal(self) -> tuple[str, ...]:
        """The compartments that lose people to other causes of death."""
        chosen = (self.deaths.sources or self.compartments) if self.deaths else ()
        return tuple(name for name in self.compartments if name in chosen)

    def reporting(self, output: str) -> Reporting:
        """An entry of `observed` in full. The word `poisson` needs no more, unless it is a parameter."""
        stated = self.observed[output]
        if stated == "poisson" and stated not in self.parameters:
            return Reporting(distribution="poisson")
        if isinstance(stated, Reporting):
            return stated
        return Reporting(distribution="negative-binomial", dispersion=stated)

    @property
    def dispersions(self) -> dict[str, float | str]:
        """Those of the observed outputs that are negative binomial."""
        found = {name: self.reporting(name).dispersion for name in self.observed}
        return {name: dispersion for name, dispersion in found.items() if dispersion is not None}

    @property
    def public_outputs(self) -> list[str]:
        """The outputs that are stored, which leaves out the steps towards them that a forecast adds."""
        return [name for name in self.outputs if not name.startswith(ADDED)]

    @cached_property
    def boxes(self) -> dict[str, tuple[str, ...]]:
        """The names under which each compartment's stages are held, in order."""
        return {
            name: (name, *(f"{name}.{stage}" for stage in range(2, self.stages.get(name, 1) + 1)))
            for name in self.compartments
        }
