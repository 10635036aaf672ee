"""The keys of a network that say how it operates and who repairs it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from georesil.errors import InputError
from georesil.study.base import Section, Word
from georesil.study.restoration import Crews, Repair

_MODEL_OF = dict.fromkeys(("base_overload", "uprate_margin"), "dc_flow") | dict.fromkeys(
    ("cascade", "tolerance", "overload_repair"), "overload"
)


class Operation(Section):
    """How a network delivers its service when damaged."""

    model: Word[Literal["connectivity", "max_flow", "dc_flow", "overload"]] = "connectivity"
    crews: Crews | None = None
    base_overload: Word[Literal["error", "uprate", "shed"]] = "error"
    uprate_margin: float = Field(default=1.2, ge=1)
    cascade: Word[Literal["betweenness", "efficiency"]] = "betweenness"
    tolerance: float = Field(default=2.0, ge=1)
    overload_repair: Repair | None = None

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        for key in sorted(self.model_fields_set & _MODEL_OF.keys()):
            if self.model != _MODEL_OF[key]:
                raise InputError(
                    f'`{key}` has no effect without model = "{_MODEL_OF[key]}". Add that, or drop it.'
                )
        if self.overload_repair and (self.overload_repair.mean == 0 or self.cascade == "efficiency"):
            raise InputError('`overload_repair` needs a mean above 0, and cascade = "betweenness".')
        return self
