"""The keys of a network that say how it operates and who repairs it."""

from typing import Literal

from pydantic import Field

from georesil.study.base import Section, Word
from georesil.study.restoration import Crews, Repair


class Operation(Section):
    """How a network delivers its service when damaged."""

    model: Word[Literal["connectivity", "max_flow", "dc_flow", "overload"]] = "connectivity"
    crews: Crews | None = None
    base_overload: Word[Literal["error", "uprate", "shed"]] = "error"
    uprate_margin: float = Field(default=1.2, ge=1)
    cascade: Word[Literal["betweenness", "efficiency"]] = "betweenness"
    tolerance: float = Field(default=2.0, ge=1)
    overload_repair: Repair | None = None
