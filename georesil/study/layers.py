"""Where a table or a vector layer comes from, and how to read it."""

import os
from typing import Any

from pydantic import Field, model_validator

from georesil.errors import InputError
from georesil.study.base import LocalPath, Section, Text


class Source(Section):
    """Keys for reading a file, or a (Geo)DataFrame given as `data`. Other sections extend this one."""

    path: LocalPath | None = None
    data: Any = Field(default=None, repr=False)
    layer: str | None = None
    crs: Text | None = None
    encoding: str | None = None
    columns: dict[str, str] = {}
    defaults: dict[str, str | float | int | bool] = {}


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
