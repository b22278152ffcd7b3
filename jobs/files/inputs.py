"""The sections of a job that say where its places and data come from."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PlainSerializer,
    PositiveFloat,
    model_validator,
)

from surgecast.ensemble.models.fields import Names, OneOrByName, Section, Span
from surgecast.regions.readers import ReadOptions
from surgecast.regions.readers.options import MAX_INCOMPLETE_DAYS

# A store records a file's name and checksum. Its folder would make stores differ between machines.
File = Annotated[Path, PlainSerializer(lambda path: path.name, when_used="json")]
DayType = Literal["school_day", "school_break", "weekend", "holiday"]
Weekday = Annotated[
    Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"],
    BeforeValidator(lambda day: day.lower() if isinstance(day, str) else day),
]


class Table(Section):
    """A data file, with the settings for whatever cannot be guessed from it."""

    file: File | None = None
    """Relative to the job file."""
    map: dict[str, str] = {}
    """The column for each role."""
    where: dict[str, str | list[str]] = {}
    """Read only the rows with these values."""
    sheet: str | None = None
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    duplicates: Literal["first", "last", "sum", "mean", "max"] | None = None
    shift_days: Annotated[int, Field(ge=-366, le=366)] = 0
    """Added to every date; -1 turns publication dates into data dates."""
    cumulative: bool | None = None
    reported: dict[str, Literal["daily", "weekly", "batched", "cumulative"]] = {}
    """What a flow's reports cover: a day, the 7 days to it, the days since the last, or all so far."""
    weeks: Literal["iso", "mmwr"] | None = None
    """How weeks are numbered."""
    incomplete_days: OneOrByName[Annotated[int, Field(ge=0, le=MAX_INCOMPLETE_DAYS)]] = 0
    """The last days that are still filling in and are left out: of every count, or by role."""
    counted_on: Weekday | None = None
    """The day that weekly head counts are for; by default the week's last, or in NHSN's files Wednesday."""

    @property
    def options(self) -> ReadOptions:
        return ReadOptions(**{key: getattr(self, key) for key in Table.model_fields if key != "file"})


class Source(Table):
    """A data file or a bundled table. With neither, the settings wait for a file from `--data`."""

    bundled: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("file", "bundled", required=False)
        return self


class RequiredTable(Table):
    file: File


class RegionEntry(Table):
    """A known region or group, a union of counties, a stated population, or a file of populations."""

    name: str | None = None
    counties: Names = ()
    population: PositiveFloat | dict[str, NonNegativeFloat | dict[str, NonNegativeFloat]] | None = None
    """A total, or people by age group, or by age group and then risk."""
    state: str | None = None
    """The postal code that selects holidays and rates of chronic conditions."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of("counties", "population", "file", required=False)
        if not (self.name or self.file):
            raise ValueError("a region needs a name")
        return self


class Contacts(Table):
    """Daily contacts by setting and age."""

    name: Literal["us", "us-average", "austin-2021", "uniform"] | None = None
    matrices: dict[str, tuple[tuple[NonNegativeFloat, ...], ...]] = {}
    """By setting, a row for each age group at risk."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("name", "matrices", "file")
        return self


class Calendar(Table):
    """Which settings are open on each day. Ranges and a file override the rule."""

    rule: bool = True
    """Whether to use public holidays and the usual school breaks."""
    holidays: tuple[Span, ...] = ()
    school_breaks: tuple[Span, ...] = ()
    school_days: tuple[Span, ...] = ()
    open: dict[str, tuple[DayType, ...]] = {"school": ("school_day",), "work": ("school_day", "school_break")}
    """The kinds of day on which a setting's contacts take place. Other settings are always open."""


class Vaccines(Source):
    """Doses by date and age band, which become the parameter `doses`."""

    lag_days: Annotated[int, Field(ge=0, le=365)] = 14
    high_risk_first: Annotated[float, Field(ge=0, le=1)] = 0.9
    """The coverage that an age's high-risk group reaches before the others start."""
    projected_per_day: NonNegativeFloat | None = None
    """Doses a day after the last report; by default, the rate of the last four weeks."""


class Variant(Table):
    """A variant's logistic rise, stated or fitted to sequence counts. It becomes `variant_share`."""

    name: str | None = None
    """With a file, the column to fit."""
    midpoint: dt.date | None = None
    growth_rate: float | None = None
    """The daily rise in the log odds."""
    since: dt.date | None = None
    """With a file, the first date to fit."""
    known_from: dt.date | None = None
    """When a stated curve became known. A run as of an earlier date has no variant."""

    @model_validator(mode="after")
    def _stated_or_fitted(self) -> Self:
        if not (self.name if self.file else self.midpoint and self.growth_rate is not None):
            raise ValueError("give midpoint and growth_rate, or a file and the variant's name in it")
        return self


class Mobility(RequiredTable):
    """Mobility measures, whose first two principal components become `mobility_1` and `mobility_2`."""

    baseline: dt.date | None = None
    """A day of normal behaviour."""


class Covariates(RequiredTable):
    """Parameters by date. A column is used if its heading, or `map`, gives it a name that the job uses."""

    between: Literal["linear", "step"] = "linear"
    """Whether a value moves evenly to the next date's, or holds until then."""
    known_ahead: bool = False
    """Whether a run as of a past date may use later rows, as it may for school terms but not for weather."""


class Travel(Table):
    """Contact between regions, as {home: {elsewhere: value}} or in a file. Joined regions run together.

    A file holds commuters if any of its values is above 1, and otherwise shares.
    """

    mixing: dict[str, dict[str, Annotated[float, Field(ge=0, le=1)]]] = {}
    """The share of a region's contacts that are with another's residents."""
    commuters: dict[str, dict[str, NonNegativeFloat]] = {}
    """Instead: people who travel each day."""
    time_away: Annotated[float, Field(gt=0, le=1)] = 1 / 3
    """The share of a commuter's contacts that are made at the destination."""

    @model_validator(mode="after")
    def _one_matrix(self) -> Self:
        self.one_of("mixing", "commuters", "file", required=False)
        return self
