"""Where a table or a vector layer comes from, and how to read it."""

import os
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from georesil.errors import InputError
from georesil.study.base import LocalPath, Many, Section, Text

Cell = bool | int | float | str


class Condition(Section):
    """What a column must hold for its row to be kept. A bare value or list stands for `is`."""

    among: Many[Cell] | None = Field(default=None, alias="is")
    other_than: Many[Cell] | None = Field(default=None, alias="not")
    min: float | None = None
    max: float | None = None


def _as_condition(given: Any) -> Any:
    return given if isinstance(given, dict | Condition) else {"is": given}


def _as_wkt(given: Any) -> Any:
    return given.to_wkt() if hasattr(given, "to_wkt") else given


class Source(Section):
    """Keys for reading a file, or a (Geo)DataFrame given as `data`. Other sections extend this one."""

    path: LocalPath | None = None
    data: Any = Field(default=None, repr=False)
    layer: str | None = None
    sheet: Text | None = None
    crs: Annotated[Text | None, BeforeValidator(_as_wkt)] = None
    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    header: int | None = Field(default=None, ge=1)
    missing: Many[Cell] = []
    where: dict[str, Annotated[Condition, BeforeValidator(_as_condition)]] = {}
    join: "Many[Join]" = []
    columns: dict[str, Text] = {}
    defaults: dict[str, Cell] = {}
    class_map: dict[str, Many[Text]] = {}


class Layer(Source):
    """A source that must be given. A bare path or data frame stands for the whole table."""

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, given: Any) -> Any:
        if isinstance(given, str | os.PathLike):
            return {"path": given}
        return {"data": given} if hasattr(given, "iloc") else given

    @model_validator(mode="after")
    def _has_origin(self) -> "Layer":
        if (self.path is None) == (self.data is None):
            raise InputError("give `path`, or in Python `data`, and not both.")
        return self


class Join(Layer):
    """A table whose columns are added to the rows where its `key` equals their column `on`."""

    on: str
    key: str | None = None
    sum: Many[str] = []


for _model in (Source, Layer, Join):
    _model.model_rebuild()
