"""Hazards, one class a kind."""

from georesil.study.base import Name, Section
from georesil.study.units import Hours, PerYear


class Hazard(Section):
    """The keys that every kind has."""

    name: Name
    kind: str
    start: Hours = 0.0
    duration: Hours = 0.0
    rate: PerYear | None = None


HazardSpec = Hazard
