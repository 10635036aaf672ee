"""Fragility, one class a form, and the spread of failure between neighbours."""

from georesil.study.base import Section, Selection


class Fragility(Selection):
    """The keys that every form has."""


class Propagation(Section):
    """Failure that spreads to components within a band of distance."""


FragilitySpec = Fragility
