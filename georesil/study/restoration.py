"""Repair times, crews and the order of repair."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from georesil.errors import InputError
from georesil.study.base import Many, Section, Selection, Word
from georesil.study.layers import Layer
from georesil.study.units import Hours

TRUNCATION_NOTE = "Normal repair times are truncated at 0, which raises their mean."


class Repair(Section):
    """A repair time: fixed, as "3 d", or drawn. `travel` adds a uniform time between 0 and its value."""

    mean: Hours
    sd: Hours = 0.0
    distribution: Word[Literal["lognormal", "normal", "exponential"]] = "lognormal"
    travel: Hours = 0.0

    @model_validator(mode="before")
    @classmethod
    def _fixed(cls, given: Any) -> Any:
        return given if isinstance(given, dict | cls) else {"mean": given}

    @model_validator(mode="after")
    def _possible(self) -> "Repair":
        if self.sd > 0 and self.mean == 0:
            raise InputError("a repair time with a mean of 0 cannot vary. Raise `mean` or drop `sd`.")
        if self.sd > 0 and self.distribution == "exponential":
            raise InputError("an exponential repair time is set by its mean alone. Drop `sd`.")
        return self


class Shift(Section):
    """The number of crews from a time on."""

    at: Hours = 0.0
    count: int = Field(ge=0, le=1_000_000, strict=True)


def _shifts(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [{"count": given}]


def _growing(shifts: list[Shift]) -> list[Shift]:
    if not shifts or any(b.at <= a.at or b.count < a.count for a, b in pairwise(shifts)):
        raise InputError("list the crews in order of time, with counts that never fall.")
    return shifts


Crews = Annotated[list[Shift], BeforeValidator(_shifts), AfterValidator(_growing)]


class Restoration(Section):
    """Who repairs what, and when."""

    order: Word[Literal["greedy", "optimised", "genetic", "betweenness", "random", "list"]] = "greedy"
    priorities: list[Selection] = []
    priority_table: Layer | None = None
    coordination: Word[Literal["joint", "independent", "sequential"]] = "joint"
    sequence: Many[str] | None = None
    weights: dict[str, Annotated[float, Field(ge=0)]] | None = None
    objective: Word[Literal["service", "physical", "population"]] = "service"
    crews: Crews | None = None
    delay: Hours = 0.0
    stand_down: bool = True
    wait_for_last_hazard: bool = False
    cost_per_crew_hour: float = Field(default=0.0, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> "Restoration":
        if (self.order == "list") != bool(self.priorities) + bool(self.priority_table):
            raise InputError(
                'order = "list" takes `priorities` or `priority_table`; other orders take neither.'
            )
        if self.weights is not None and self.coordination != "joint":
            raise InputError('`weights` apply only to coordination = "joint". Drop one of them.')
        if self.sequence is not None and self.coordination == "joint":
            raise InputError('`sequence` needs coordination = "sequential". Add that.')
        if self.weights is not None and not any(self.weights.values()):
            raise InputError("at least one of the `weights` must be above 0.")
        return self
