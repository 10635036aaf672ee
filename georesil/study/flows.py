"""The settings of the dynamic flow model."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from georesil.errors import InputError
from georesil.study.base import Many, Section, Selection, Text, Word
from georesil.study.hazards import Column
from georesil.study.layers import Layer, Source
from georesil.study.units import Hours, Speed, factor, quantity

Amount = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1, strict=True)]


def _is_amount(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < math.inf


def _per_component(given: Any) -> Any:
    by_class = isinstance(given, dict) and all(map(_is_amount, given.values()))
    if not (by_class or isinstance(given, str) or _is_amount(given)):
        raise InputError(
            f"{given!r} should be a number from 0 up, a column's name, or such numbers by class."
        )
    return {str(name): value for name, value in given.items()} if by_class else given


def _profile(given: Any) -> Any:
    for factors in given.values() if isinstance(given, dict) else [given]:
        if not (isinstance(factors, list | tuple) and factors and all(map(_is_amount, factors))):
            raise InputError(f"{factors!r} should be a list of numbers from 0 up.")
    return given


def _transit(given: Any) -> Any:
    if isinstance(given, dict | Column):
        column = Column.model_validate(given)
        factor(column.unit, "h")
        return column
    hours = quantity(given, "h")
    if hours < 0:
        raise InputError(f"'{given}' is below 0.")
    return hours


PerComponent = Annotated[float | str | dict[str, float], BeforeValidator(_per_component)]
"""One number for all, the name of a column, or a number for each class."""


class Trips(Layer):
    """Journeys between nodes: a row a pair, or a matrix with a row an origin."""

    layout: Word[Literal["pairs", "matrix"]] = "pairs"
    per: Hours | None = Field(default=None, gt=0)
    bands: dict[str, tuple[Hours, Hours]] = {}
    match: str | None = None
    aliases: dict[Text, Text] = {}
    unmatched: Word[Literal["error", "drop"]] = "error"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bands and (self.per or self.layout == "matrix"):
            raise InputError("`bands` name columns of a table of pairs, and take the place of `per`.")
        return self


class FlowNetwork(Section):
    """What the flow model needs to know of one network beyond its layers."""

    value: PerComponent | None = None
    capacity: PerComponent | None = None
    link_cost: PerComponent = 0.0
    supply_cost: PerComponent = 0.0
    speed: Speed | None = Field(default=None, gt=0)
    transit: Annotated[float | Column, BeforeValidator(_transit)] = 0.0
    profile: Annotated[list[float] | dict[str, list[float]], BeforeValidator(_profile)] | None = None
    period: Hours = Field(default=24.0, gt=0)
    trips: Trips | None = None
    paths: Count = Field(default=10, le=1000)
    value_per_km: Amount = 0.0
    time_cost: Amount = 0.0
    line: str | None = None
    boarding: Hours = 0.0
    station_capacity: PerComponent | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.model_fields_set
        if self.trips is None:
            for key in sorted(given & {"paths", "value_per_km", "time_cost", "line"}):
                raise InputError(f"`{key}` is for a network with `trips`.")
        elif "supply_cost" in given or isinstance(self.value, str | dict) or isinstance(self.profile, dict):
            raise InputError("a network with `trips` has one `value`, one `profile` and no `supply_cost`.")
        elif self.trips.bands and self.profile:
            raise InputError("give `profile` or the trips' `bands`, and not both.")
        if self.line is None and given & {"boarding", "station_capacity"}:
            raise InputError("`boarding` and `station_capacity` need `line`.")
        if self.time_cost and not (self.speed or self.transit or self.boarding):
            raise InputError("`time_cost` needs travel times. Give `speed` or `transit`.")
        for name, (start, end) in (self.trips.bands if self.trips else {}).items():
            if start == end or max(start, end) > self.period or (start, end) == (self.period, 0):
                raise InputError(f"the band '{name}' must have a length and lie within `period`.")
        return self


class AssetLayer(Layer):
    """Assets that are neither nodes nor links, such as depots and control centres."""

    network: str


class Rule(Source):
    """A dependency given by keys, or else listed in a table."""

    @property
    def is_table(self) -> bool:
        """Whether a table lists the dependencies."""
        return self.path is not None or self.data is not None


class Logic(Rule):
    """An asset that works as far as all of its parts do (series), or as all of them together (parallel)."""

    asset: Text | None = None
    series: Many[Text] = []
    parallel: Many[Text] = []

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        kinds = bool(self.series) + bool(self.parallel)
        if (kinds, self.asset is None) != ((0, True) if self.is_table else (1, False)):
            raise InputError("give `asset` with either `series` or `parallel`, or else a table's `path`.")
        return self


class Uses(Rule, Selection):
    """Nodes and links that work only as far as an asset does."""

    asset: Text | None = None
    column: str | None = None
    nearest_of: Many[Text] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.is_table + sum(key is not None for key in (self.asset, self.column, self.nearest_of)) != 1:
            raise InputError("give one of `asset`, `column`, `nearest_of` and `path`.")
        return self


class Inputs(Rule, Selection):
    """What assets draw from a network: `use` while in full use, and `repair` for a whole repair."""

    supplier: str
    supplier_classes: Many[Text] | None = None
    nearest: Count = 1
    use: Amount = 0.0
    repair: Amount = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.is_table and not (self.use or self.repair):
            raise InputError("give the amount drawn, as `use` or `repair`.")
        if not self.is_table and not (self.network or self.classes or self.ids):
            raise InputError("choose the assets that draw it, with `network`, `classes` or `ids`.")
        return self


class Depots(Layer):
    """Where the crews of a network start from."""

    network: str
    nearest: Count = 1
    speed: Speed | None = Field(default=None, gt=0)


class FlowsSpec(Section):
    """The `[flows]` table."""

    lookahead: Hours | None = Field(default=None, gt=0)
    scenarios: Count = Field(default=100, le=100_000)
    currency: str | None = None
    networks: dict[str, FlowNetwork] = {}
    assets: Many[AssetLayer] = []
    logic: Many[Logic] = []
    uses: Many[Uses] = []
    inputs: Many[Inputs] = []
    depots: Many[Depots] = []

    def network_references(self) -> list[tuple[str, str]]:
        """Return each network that is named here, with the key that names it."""
        found = [("flows.networks", name) for name in self.networks]
        for key in ("assets", "uses", "inputs", "depots"):
            found += [(f"flows.{key}", item.network) for item in getattr(self, key) if item.network]
        return found + [("flows.inputs", item.supplier) for item in self.inputs]
