"""The sections of a job that say where its places and data come from."""

import datetime as dt
import inspect
import re
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PlainSerializer,
    PlainValidator,
    PositiveFloat,
    WithJsonSchema,
    create_model,
    model_validator,
)

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.models.fields import Names, OneOrByName, Section, Span
from surgecast.jobs.files.addresses import Url, is_url
from surgecast.regions.read_options import DEFAULTS, ONLY_FOR, ReadOptions, Weekday
from surgecast.regions.readers.files.sheets import InMemory


def _file(value: Any) -> Path | Url | InMemory:
    if isinstance(value, str):
        return Url(value) if is_url(value) else Path(value)
    if not isinstance(value, Path | Url | InMemory):
        raise ValueError("expected a file's path, a URL or a DataFrame")
    return value


File = Annotated[
    Any,
    PlainValidator(_file),
    # A store records a file's name and checksum. Its folder would make stores differ between machines.
    PlainSerializer(lambda file: file.name, when_used="json"),
    WithJsonSchema({"type": "string", "format": "path"}),
]
DayType = Literal["school_day", "school_break", "weekend", "holiday"]


def _option_keys() -> dict[str, Any]:
    """A key for each of the `ReadOptions`, with its type, default and description."""
    about = dict(re.findall(r"^(\w+)\n((?: {4}.*\n?)+)", inspect.getdoc(ReadOptions) or "", re.MULTILINE))
    lower_case = BeforeValidator(lambda day: day.lower() if isinstance(day, str) else day)
    kinds = {option.name: option.type for option in fields(ReadOptions)} | {
        "incomplete_days": OneOrByName[int],  # type: ignore[misc]
        "rate_per": OneOrByName[int] | None,  # type: ignore[misc]
        "counted_on": Annotated[Weekday | None, lower_case],
    }
    return {
        name: (kind, Field(getattr(DEFAULTS, name), description=" ".join(about.get(name, "").split())))
        for name, kind in kinds.items()
    }


if TYPE_CHECKING:
    _Options = Section
else:
    _Options = create_model("_Options", __base__=Section, **_option_keys())


class FileSettings(_Options):
    """A data file, with settings for whatever cannot be told from the file itself."""

    holds: ClassVar[str] = ""  # the kind of file, if it has settings of its own

    file: File | None = None
    """The path of a CSV, TSV, Excel or Parquet file, relative to the job file. It may be a URL, which is
    downloaded each time the job is run or checked. In Python it may be a DataFrame.
    """

    @property
    def options(self) -> ReadOptions:
        return ReadOptions(**{option.name: getattr(self, option.name) for option in fields(ReadOptions)})

    @model_validator(mode="after")
    def _settings_have_a_use(self) -> Self:
        for name, value in vars(self.options).items():
            if value == getattr(DEFAULTS, name):
                continue
            if ONLY_FOR.get(name, self.holds) != self.holds:
                raise ModelError(f"it is only for a file of {ONLY_FOR[name]}, and does nothing here", (name,))
            # Settings for counts and doses may wait for a file that a flag or another job gives.
            if not (self.file or self.holds):
                raise ModelError("it is a setting for reading a file, and no `file` is given here", (name,))
        return self


class DataSource(FileSettings):
    """A source of counts: a data file, or a table that comes with Surgecast.

    An entry that names neither holds the settings for a file that `--data` will give.
    """

    holds = "hospital counts"

    bundled: str | None = None
    """In place of `file`, the name of a table that comes with Surgecast, such as `texas-2021`."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("file", "bundled", required=False)
        return self


class RequiredFile(FileSettings):
    """A data file that must be named, with settings for whatever cannot be told from the file itself."""

    file: File


class RegionEntry(FileSettings):
    """An entry of `regions`: a built-in region or group, a union of counties, a stated population, or a file
    of populations.

    Give at most one of `counties`, `population` and `file`.
    """

    name: str | None = None
    """The name of a built-in region or group, such as `Austin` or `texas-tsas`, or the label for a region of
    your own. With `file`, it picks one of the file's regions or names its only one; by default all of them
    are taken.
    """
    counties: Names = ()
    """The US counties that make up a region of your own, by name or FIPS code."""
    population: PositiveFloat | dict[str, NonNegativeFloat | dict[str, NonNegativeFloat]] | None = None
    """The people in a region of your own: a total, a number for each age group, or a number for each risk
    group within each age group.
    """
    state: str | None = None
    """The postal code, such as `TX`, of a region that has a `population` or a `file`. It selects the state's
    holidays and rates of chronic conditions; by default, national ones are used.
    """

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of("counties", "population", "file", required=False)
        if not (self.name or self.file):
            raise ValueError("a region needs a name")
        return self


class Contacts(FileSettings):
    """How many people of each age a person meets in a day, in each setting.

    Give one of `name`, `matrices` and `file`.
    """

    name: Literal["us", "us-average", "austin-2021", "uniform"] | None = None
    """A bundled set of matrices. `us` has home, school, work and other contacts, `us-average` is one matrix
    for every day, and `austin-2021` is that of the Austin report of July 2021. With `uniform`, everyone is
    equally likely to meet everyone else.
    """
    matrices: dict[str, tuple[tuple[NonNegativeFloat, ...], ...]] = {}
    """Your own matrix for each setting, with a row and a column for each age group. A row holds one person's
    daily contacts with people of each age.
    """

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("name", "matrices", "file")
        return self


class Calendar(FileSettings):
    """Which kind of day each date is, and which settings are open on each kind.

    The stated dates override the rule, and a `file` of day types overrides both.
    """

    rule: bool = True
    """Whether to use US public holidays and the usual school breaks. With `false`, a weekday is a school day
    unless you say otherwise.
    """
    holidays: tuple[Span, ...] = ()
    """More holidays, each a date or a range `[first, last]`."""
    school_breaks: tuple[Span, ...] = ()
    """More school breaks, each a date or a range `[first, last]`."""
    school_days: tuple[Span, ...] = ()
    """Weekdays on which schools are open although the rule would close them, each a date or a range `[first,
    last]`.
    """
    open: dict[str, tuple[DayType, ...]] = {"school": ("school_day",), "work": ("school_day", "school_break")}
    """The kinds of day on which each setting has contacts. A setting that is not listed is always open."""


class Vaccines(DataSource):
    """Vaccine doses by date and age band, from a file or a bundled table. They become the model's parameter
    `doses`.
    """

    holds = "vaccine doses"

    lag_days: Annotated[int, Field(ge=0, le=365)] = 14
    """The days from a dose to its effect."""
    high_risk_first: Annotated[float, Field(ge=0, le=1)] = 0.9
    """The share of an age's high-risk group that is vaccinated before others of that age start. With 0,
    nobody has priority.
    """
    projected_per_day: NonNegativeFloat | None = None
    """The doses given each day in each region after its last report. By default, the rate of its last four
    weeks goes on.
    """


class Variant(FileSettings):
    """A variant's share of infections, which follows a logistic curve and becomes the model's parameter
    `variant_share`.

    State the curve with `midpoint` and `growth_rate`, or fit it to sequence counts with `file` and `name`.
    """

    name: str | None = None
    """With `file`, the variant whose counts are fitted."""
    midpoint: dt.date | None = None
    """For a stated curve, the date on which the variant makes up half of infections."""
    growth_rate: float | None = None
    """For a stated curve, the daily rise in the log odds that an infection is of the variant."""
    since: dt.date | None = None
    """With `file`, the first date whose counts are fitted. By default, all are."""
    known_from: dt.date | None = None
    """The date on which a stated curve became known. A run as of an earlier date has no variant, so a
    backtest is not told the future. By default the curve is always used.
    """

    @model_validator(mode="after")
    def _stated_or_fitted(self) -> Self:
        if not (self.name if self.file else self.midpoint and self.growth_rate is not None):
            raise ValueError("give midpoint and growth_rate, or a file and the variant's name in it")
        return self


class MobilityFile(RequiredFile):
    """A file of mobility measures by date.

    Their first two principal components become the model's parameters `mobility_1` and `mobility_2`.
    """

    baseline: dt.date | None = None
    """A day of normal behaviour, on which both components are zero. By default, zero is their mean."""


class Covariates(RequiredFile):
    """A file that gives parameters by date, such as the weather.

    A column is used if its heading is a name that the job uses, as `Mean Temp` is `mean_temp`, or if `map`
    names it. The first and last values hold beyond their dates.
    """

    between: Literal["linear", "step"] = "linear"
    """What happens between two dates of the file: `linear` moves evenly from one value to the next, and
    `step` holds a value until the next date.
    """
    known_ahead: bool = False
    """Whether a run as of a day before the data end, and so a backtest, may use the rows after that day.
    School terms are known ahead, and the weather is not.
    """


class Travel(FileSettings):
    """Contact between regions, given by one of `mixing`, `commuters` and `file`.

    A file is a matrix with a row for each home region, or has the columns `from`, `to` and `people`; `map`
    names others as `home`, `destination` and `value`. Its values are commuters if any is above 1, and
    otherwise shares. Regions outside the job are left out.
    """

    mixing: dict[str, dict[str, Annotated[float, Field(ge=0, le=1)]]] = {}
    """The share of a region's contacts that are with another region's residents, as in `{R: {Q: 0.05}}`."""
    commuters: dict[str, dict[str, NonNegativeFloat]] = {}
    """The people who travel each day from their home region to another, as in `{R: {Q: 90000}}`."""
    time_away: Annotated[float, Field(gt=0, le=1)] = 1 / 3
    """The share of a commuter's contacts that are made at the destination."""

    @model_validator(mode="after")
    def _one_matrix(self) -> Self:
        self.one_of("mixing", "commuters", "file", required=False)
        return self
