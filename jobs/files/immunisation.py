"""The key `immunisation`, in a job and in its scenarios."""

import datetime as dt
import math
import re
from pathlib import PurePath
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    PlainValidator,
    PositiveFloat,
    SerializationInfo,
    Tag,
    WithJsonSchema,
    field_serializer,
    model_validator,
)

from surgecast.ensemble.models import scenario
from surgecast.ensemble.models.fields import Names, Section, Span, shorthand
from surgecast.jobs.files.addresses import is_url
from surgecast.jobs.files.inputs import DataSource
from surgecast.jobs.files.season import Season
from surgecast.regions.errors import InputError
from surgecast.regions.places.ages import age_span

MAX_PRODUCTS = 50

_FIGURE = re.compile(r"\s*([-+]?\s*\d*\.?\d+)\s*(%|points?)?\s*")


def _share(value: Any, least: int = 0) -> float:
    found = None if isinstance(value, bool) else _FIGURE.fullmatch(str(value).replace(",", "."))
    if isinstance(value, float) and math.isfinite(value):
        share = value
    elif found:
        share = float(found[1].replace(" ", "")) / (100 if found[2] else 1)
    else:
        raise ValueError(f"'{value}' is not a share; write it as in 60% or 0.6")
    if not least <= share <= 1:
        hint = "" if (found and found[2]) or not 1 < abs(share) <= 100 else f"; for per cent, write {value}%"
        raise ValueError(f"{value} is outside {100 * least} to 100%{hint}")
    return share


def _band(label: str) -> str:
    try:
        age_span(label)
    except InputError as error:
        raise ValueError(str(error)) from None
    return label


def names_a_file(coverage: Any) -> bool:
    """Whether a value of `coverage` is a file's path or URL, as against a figure."""
    if isinstance(coverage, str):
        return is_url(coverage) or PurePath(coverage).suffix[1:].isalpha()
    return hasattr(coverage, "name")


def _form(value: Any) -> str:
    is_table = isinstance(value, dict) and value.keys() & CoverageTable.model_fields.keys()
    if is_table or isinstance(value, CoverageTable) or names_a_file(value):
        return "<table>"
    return "<by date>" if isinstance(value, dict) else "<one>"


class CoverageTable(DataSource):
    """Coverage by date, from a file or a bundled table. It may have a region and an age band in each row."""

    holds = "coverage"

    bundled: str | None = None
    """In place of `file`, the name of a table that comes with Surgecast, such as `flu-2025`."""

    @model_validator(mode="after")
    def _named(self) -> Self:
        self.one_of("file", "bundled")
        return self


_AS_WRITTEN = WithJsonSchema({"type": ["number", "string"]})
Share = Annotated[float, PlainValidator(_share), _AS_WRITTEN]
Points = Annotated[float, PlainValidator(lambda value: _share(value, -1)), _AS_WRITTEN]
Band = Annotated[str, AfterValidator(_band)]
Coverage = Annotated[
    Annotated[Share, Tag("<one>")]
    | Annotated[dict[dt.date, Share], Field(min_length=1), Tag("<by date>")]
    | Annotated[CoverageTable, shorthand("file", CoverageTable), Tag("<table>")],
    Discriminator(_form),
    Field(json_schema_extra=lambda schema: schema.update(anyOf=schema.pop("oneOf"))),  # The forms overlap.
]
ChangeInCoverage = Annotated[
    Annotated[Points, Tag("<one>")] | Annotated[dict[dt.date, Points], Field(min_length=1), Tag("<by date>")],
    Discriminator(lambda value: "<by date>" if isinstance(value, dict) else "<one>"),
]


class Product(Section):
    """A vaccine or an antibody, and who gets it. Shares are written as in `60%` or `0.6`.

    Products go to different people, so their coverage adds up. Give at most one of `ages`, `at_birth` and
    `born`; with none, it is for everyone.
    """

    diseases: Names = ()
    """In a job of several diseases, those that it protects against. By default, all of them."""
    ages: Annotated[Names, AfterValidator(lambda bands: tuple(map(_band, bands)))] = ()
    """The age bands that get it, such as `65+` or `0-5 months`. Each must start and end where one of the
    model's groups, the data's bands or the job's `admission_rates` does. With a file of several bands, these
    are the rows to use.
    """
    at_birth: Season | None = None
    """It is given at birth, between these days of each year, as in `[Oct 1, Mar 31]`. Coverage is then the
    share of each day's births.
    """
    born: Span | None = None
    """It is given to the children born between these dates, as in a catch-up."""
    eligible: Share = 1.0
    """The share of those ages who may get it, such as those at high risk. Coverage is a share of them."""
    relative_risk: PositiveFloat = 1.0
    """The admissions of an eligible person, against those of another person of that age."""
    coverage: Coverage | None = None
    """The share who have had it: one figure, figures by date as in `{2025-09-01: 0%, 2025-12-01: 60%}`, or a
    file of them. It is 0 before the first date, moves evenly between dates, and stays at the last figure. In
    a forecast it is the coverage that the counts already contain.
    """
    change: ChangeInCoverage | None = None
    """In a scenario: the points of coverage to add, as in `10%` or `-10%`, as one figure or by date."""
    first: dt.date | None = Field(None, alias="from")
    """The day from which one figure of `change`, or else of `coverage`, is given. By default a change is
    given on the first projected day, and coverage protects from the first simulated day.
    """
    until: dt.date | None = None
    """The last day of giving it. The doses are spread evenly up to then. By default all are given on one day,
    or at birth for as long as the run lasts.
    """
    against_infection: Share = 0.0
    """The share of recipients who cannot be infected."""
    against_admission: Share | None = None
    """The share of recipients' admissions that it prevents, those with no infection included. By default it
    is `against_infection`.
    """
    delay_days: Annotated[int, Field(ge=0, le=365)] = 0
    """The days from a dose to its effect."""
    half_life_days: PositiveFloat | None = None
    """The days in which the effect halves. By default it does not wane."""
    lasts_days: Annotated[int, Field(ge=1)] | None = None
    """The days after which the effect ends. By default it does not end."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.one_of("ages", "at_birth", "born", required=False)
        if self.first and self.until and self.until < self.first:
            raise ValueError(f"until ({self.until}) is before from ({self.first})")
        return self


Products = Annotated[dict[str, Product | None], Field(max_length=MAX_PRODUCTS)]


class Scenario(scenario.Scenario):
    """One possible future: a name, with any dated changes, immunisation and alert policy.

    Scenarios share their random numbers, so they are identical until they differ and stay paired afterwards.
    """

    description: Annotated[str, Field(max_length=1000)] = ""
    """What the scenario means, in a sentence for the report. It changes no run, and may use a grid's
    variables. By default the report describes only its changes.
    """
    immunisation: Products = {}
    """Products by name. An entry changes the keys of the job's product of that name or adds a product, and
    `null` removes one. By default the job's products are given.
    """
    hub_id: str | None = None
    """Its letter, or its whole id, in a scenario hub's round, which `export --hub` needs."""

    @field_serializer("immunisation")
    def _as_stated(self, products: Products, info: SerializationInfo) -> dict[str, Any]:
        """A key that is set to its default still changes the job's product, so it is kept."""
        return {
            name: product and product.model_dump(mode=info.mode, by_alias=True, exclude_unset=True)
            for name, product in products.items()
        }
