"""The settings of the dynamic flow model."""

from georesil.study.base import Section


class FlowsSpec(Section):
    """The `[flows]` table."""
