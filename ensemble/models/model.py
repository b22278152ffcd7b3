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
from surgecast.ensemble.models.names import DRAWS, REPORTED_PREFIX

BUILT_IN = ("t", "day_of_year", "N", "pi", "force", "flow")
OUTSIDE = "outside"  # in flow(outside, S) and flow(S, outside), which count births and deaths
MAX_COMPARTMENTS = 200
ADDED = "_forecast_"  # starts every name that a forecast adds to a model
_STORE_NAMES = {
    *("region", "region_name", "scenario", "seed", "date", "age", "risk", "population", "rt", "stage"),
    *("threshold", "threshold_level", "fit", "path", "parameter", "particle", "estimate", "ess", DRAWS),
}


def is_taken_by_store(name: str) -> bool:
    return name in _STORE_NAMES or name.startswith(("observed_", REPORTED_PREFIX))


def _form(value: Any) -> str:
    if isinstance(value, Distribution) or (isinstance(value, dict) and "distribution" in value):
        return "<drawn>"
    if isinstance(value, dict):
        return "<by risk>"
    return "<by age>" if isinstance(value, list | tuple) else "<one>"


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
    """A movement of people out of one compartment, at a `rate` or by `doses`.

    People keep their age group, risk group and region.
    """

    source: str = Field(alias="from")
    """The compartment that people leave."""
    to: Destinations
    """The compartment that they enter, or each destination's share of them, as in `{H: admitted, R: rest}`.
    The shares must add up to 1, and one of them may be `rest`.
    """
    rate: Expression | None = None
    """The rate of leaving per person per day, such as `1 / latent_days`, or `force` for the force of
    infection. Flows from one compartment compete: one draw decides how many leave, and further draws divide
    them. Give either this or `doses`.
    """
    same_step: bool = False
    """Whether people may leave in the same time step in which they arrive. Otherwise the flow is drawn from
    the counts at the start of the step.
    """
    doses: Expression | None = None
    """Instead of a `rate`: the doses a day for each age and risk group. They are given at random to the whole
    group, so only some reach people in `from`; that number is hypergeometric.
    """
    efficacy: Expression = 1.0
    """With `doses`: the chance that a person in `from` who gets a dose moves to `to`."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of("rate", "doses")
        return self


class Births(Section):
    """Births, which are drawn after a step's other flows. The rate alone may stand for this section.

    Newborns join the youngest age group, in their parent's risk group, and nobody ages.
    """

    rate: Expression
    """Births per person per day, which may differ by the parent's age. For a daily count of births, write
    `newborn / total(N)`. In outputs, `flow(outside, S)` counts the births into `S`.
    """
    to: Destinations | None = None
    """The compartment that newborns join, or each one's share, as in `{V: coverage, S: rest}`. By default,
    the model's first compartment.
    """


class Deaths(Section):
    """Deaths from other causes, which are drawn after a step's other flows and leave the population.

    The rate alone may stand for this section.
    """

    rate: Expression
    """Deaths per person per day, which may differ by age. In outputs, `flow(S, outside)` counts the deaths in
    `S`.
    """
    sources: Names = Field((), alias="from")
    """The compartments in which people die at this rate. By default, all of them."""


class Reporting(Section):
    """How the reported counts scatter around an output in a fit.

    The output is always their mean, so a share that is reported belongs in the output, as in `cases: rho *
    flow(I, R)`.
    """

    distribution: Literal["negative-binomial", "poisson", "binomial"]
    """The distribution of a report. For the negative binomial and the Poisson, a mean under 0.1 counts as
    0.1, so that one report cannot rule out every particle. A forecast measures the reports' noise itself, and
    warns that it does not use `poisson` or `binomial`.
    """
    dispersion: Expression | None = None
    """Needed for the negative binomial, whose variance is mean + mean² / dispersion. Smaller values mean
    noisier reports, and a value above 10,000 counts as 10,000.
    """
    trials: Expression | None = None
    """Needed for the binomial: the events or people that could have been reported, such as `flow(I, R)`. Each
    report beyond the trials lowers the log-likelihood by 30.
    """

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
    """A quantity that moves at random from day to day, such as the logarithm of transmission.

    Each day's value is `persistence` times the day before's, plus `drift`, plus `sd` times a standard normal
    draw. It is the same for every age and risk group.
    """

    sd: Expression = 0.0
    """The standard deviation of each day's random change."""
    persistence: Expression = 1.0
    """The share of the day before's value that is kept. 1 gives a random walk, and less pulls the value back
    towards 0.
    """
    drift: Expression = 0.0
    """The amount that is added each day."""
    initial: Expression = 0.0
    """The value before the first day's change."""


class Estimate(Section):
    """How a fit searches for the value of one parameter."""

    start: Expression | None = None
    """The value at which the search starts. By default, the parameter's own value."""
    scale: Literal["log", "logit", "linear"] = "log"
    """The scale on which the search moves. `log` keeps the parameter above 0, `logit` keeps it between 0 and
    1, and `linear` allows any value.
    """
    step: PositiveFloat = 0.02
    """The standard deviation, on that scale, of the random changes that iterated filtering makes to the
    parameter in its first pass over the data. They shrink with each later pass.
    """
    initial: bool = False
    """Whether the parameter is changed once in each pass rather than every day. Set it for a parameter that
    acts only on the start, such as the share immune.
    """
    prior: Distribution | None = None
    """What is believed about the parameter before the data, for the search and for any posterior. The search
    spreads its weight over the fitted days, and those before the first report take none. Without one, a
    posterior uses the distribution that the model draws the parameter from, or else a wide one.
    """

    def allows(self, value: float) -> bool:
        """Whether a value is on the scale of the search."""
        return self.scale == "linear" or (value > 0 and (self.scale == "log" or value < 1))


class ForecastTerms(Section):
    """Changes to the terms that a forecast adds to a model, which let transmission and the length of stay
    wander.

    A forecast needs none of these keys. The sizes may be arithmetic on the model's parameters.
    """

    transmission: str | None = None
    """The name of the model's own process for the logarithm of transmission, which the forecast turns into a
    random walk. By default the forecast adds one.
    """
    stay: str | None = None
    """The name of the model's own process for the logarithm of the rate of leaving hospital, which the
    forecast turns into a random walk. By default the forecast adds one.
    """
    transmission_sd: Expression | None = None
    """The standard deviation of each day's lasting change in log transmission. By default 0.015 for a
    generation of 6 days, and in proportion for others. If `transmission` names a process, this is instead
    where the search for its `sd` starts, and by default that is left as the model has it.
    """
    stay_sd: Expression | None = None
    """The standard deviation of each day's lasting change in the log rate of leaving hospital, by default
    0.05. If `stay` names a process, this is instead where the search for its `sd` starts, and by default that
    is left as the model has it.
    """
    passing_sd: Expression | None = None
    """The daily size of swings in log transmission that fade within a few days. By default 0.08 for a
    generation of 6 days, and in proportion for others.
    """
    shared_sd: Expression | None = None
    """The daily size of an error in future log transmission that is the same in all regions, so that their
    errors do not cancel in a sum. By default 0.012 for a generation of 6 days, and in proportion for others.
    """
    caution: Expression | None = None
    """How much more careful people grow as hospitals fill: log transmission falls by this times the rise in
    the share of the population that is in hospital. By default 300, or less if that would come to over 0.5 at
    the highest count so far. It also gives back part of a scenario's effect as the census falls; 0 removes
    it.
    """
    imported: Expression = "min(0.000005, 5 / total(N))"
    """Infections from outside, for each susceptible person a day, so that an outbreak can flare up again. The
    default is 5 a day for each million people, and at most 5 a day in the region.
    """
    generation_days: Expression | None = None
    """The mean days from one infection to the next in a chain of transmission. By default it is worked out
    from the flows.
    """
    lead_days: Expression | None = None
    """The days by which infections come before the reports. By default, a generation and one day."""
    stay_days: Expression | None = None
    """For a model that counts `admissions`, as one flow, and has no census: the mean stay in hospital at
    which the fit starts. If the data have `census` or `icu_census`, a ward is added to the model to give
    them. By default no ward is added.
    """
    icu_share: Expression = 0.15
    """With `stay_days`: the usual share of the ward's patients who are in intensive care."""


class Model(Section):
    """A disease, described by its compartments, the flows between them and what to report.

    With `extends`, it changes a bundled model or a model file: mappings merge by key, and `null` removes an
    entry.
    """

    compartments: Annotated[tuple[Identifier, ...], Field(min_length=2)]
    """The names of the states that a person can be in, such as `[S, E, I, R]`. People who are placed nowhere
    else start in the first. There may be 200, counting each of their `stages`.
    """
    stages: dict[str, Annotated[int, Field(ge=1, le=50)]] = {}
    """For a compartment, the number of stages that people pass through in it, as in `{E: 4}`. More stages
    make the stay vary less (it is Erlang, not exponential) and leave its mean as it is. By default each has
    one.
    """
    ages: Names = ()
    """The age groups, in the order of any parameter that is a list; `all` merges them into one. By default,
    the region's. If your own population table has other age groups, those are used and lists by age are
    averaged onto them.
    """
    risks: Names = ()
    """The risk groups, such as `[low, high]`; `all` merges them into one. By default, the region's."""
    steps_per_day: Annotated[int, Field(ge=1, le=MAX_STEPS_PER_DAY)] = 4
    """The number of time steps in a day. A rate that is too fast for the step is refused."""
    exit_probability: Literal["linear", "exponential", "tanh"] = "linear"
    """How a rate becomes the chance of leaving in a step of `dt` days: `linear` is `rate * dt`, `exponential`
    is `1 - exp(-rate * dt)` and `tanh` is `tanh(rate * dt)`. `linear` keeps every mean stay exact at any
    step, and the others lengthen stays by about half a step.
    """
    counts_at: Literal["start", "end"] = "end"
    """Whether a date's head counts, such as the census, are those at its start or at its end."""
    parameters: dict[Identifier, Parameter] = {}
    """Named values for the model's arithmetic. Each is a number or arithmetic such as `1 / 5.9`, a list by
    age, a mapping by risk group of either, as in `{low: base, high: 10 * base}`, or a distribution that is
    drawn once for each region and seed.
    """
    processes: dict[Identifier, Process] = {}
    """Named quantities that move at random from day to day. With a process `Z`, the rate `force * exp(Z)`
    lets transmission wander. By default there are none.
    """
    infectiousness: Expression = 0.0
    """The compartments that transmit, each with its weight, as in `I + 0.5 * A`. It gives `force`, the force
    of infection, and needs a parameter `beta`, the rate of infection per contact.
    """
    flows: dict[str, Flow]
    """The movements of people between compartments, each under a name of your choice."""
    births: Annotated[Births | None, shorthand("rate", Births, float | str)] = None
    """Births, or their rate per person per day alone. By default there are none."""
    deaths: Annotated[Deaths | None, shorthand("rate", Deaths, float | str)] = None
    """Deaths from other causes, or their rate per person per day alone. By default there are none."""
    outputs: Annotated[dict[Identifier, Expression], Field(min_length=1)]
    """The daily series to store, by name. Each is arithmetic on flows, such as `flow(S, E)`, which is summed
    over the day, or on compartments, which is counted at midnight. They are stored as whole numbers, and a
    flow carries any fraction over to the next day.
    """
    observed: dict[str, Observed] = {}
    """The outputs that a fit compares with data, and how their reports scatter. Each has a negative
    binomial's dispersion, as in `cases: 10`, or the word `poisson`, or a distribution in full. By default
    there are none.
    """
    estimate: dict[str, Estimate] = {}
    """The parameters that a fit estimates unless the job says otherwise, each with the settings of its
    search. By default there are none.
    """
    forecast: ForecastTerms = ForecastTerms()
    """Changes to the terms that a forecast adds to this model. A forecast needs none."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        seen = dict.fromkeys(BUILT_IN, "built in")
        for kind in ("compartments", "parameters", "processes", "outputs"):
            for name in getattr(self, kind):
                if name in seen:
                    raise ModelError(f"the name '{name}' is already {seen[name]}", (kind, name))
                seen[name] = f"among the {kind}"
        for name in self.outputs:
            if is_taken_by_store(name):
                raise ModelError(
                    f"the name '{name}' is taken by the store; choose another", ("outputs", name)
                )
        for name in self.stages:
            require(name, self.compartments, "compartment", "stages", name)
        for name, flow in self.flows.items():
            require(flow.source, self.compartments, "compartment", "flows", name, "from")
            for target in flow.to:
                require(target, self.compartments, "compartment", "flows", name, "to")
        if self.births:
            for target in self.births.to or ():
                require(target, self.compartments, "compartment", "births", "to")
        if self.deaths:
            for source in self.deaths.sources:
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
        if len(self.all_boxes) > MAX_COMPARTMENTS:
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
        """An entry of `observed` in full. `poisson` names the distribution, unless it names a parameter."""
        stated = self.observed[output]
        if stated == "poisson" and stated not in self.parameters:
            return Reporting(distribution="poisson")
        if isinstance(stated, Reporting):
            return stated
        return Reporting(distribution="negative-binomial", dispersion=stated)

    @property
    def dispersions(self) -> dict[str, float | str]:
        """The dispersion of each observed output whose reports are negative binomial."""
        found = {name: self.reporting(name).dispersion for name in self.observed}
        return {name: dispersion for name, dispersion in found.items() if dispersion is not None}

    @property
    def public_outputs(self) -> list[str]:
        """The outputs that are stored, which leaves out the steps towards them that a forecast adds."""
        return [name for name in self.outputs if not name.startswith(ADDED)]

    @cached_property
    def boxes(self) -> dict[str, tuple[str, ...]]:
        """Each compartment's boxes, in order. A box holds the people in one of its `stages`: E, E.2, E.3."""
        return {
            name: (name, *(f"{name}.{stage}" for stage in range(2, self.stages.get(name, 1) + 1)))
            for name in self.compartments
        }

    @property
    def all_boxes(self) -> list[str]:
        return [box for boxes in self.boxes.values() for box in boxes]
