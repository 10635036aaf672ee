"""Networks, the dependencies between them, and the people they serve."""

from typing import Literal

from pydantic import Field, model_validator

from georesil.errors import InputError
from georesil.study.base import Many, Share, Text, Word
from georesil.study.layers import Layer, Source
from georesil.study.operation import Operation
from georesil.study.units import Hours, Metres


class NetworkSpec(Operation):
    """The layers of one network."""

    nodes: Many[Layer] = []
    links: Many[Layer] = []
    sources: Many[Text] | None = None
    demands: Many[Text] | None = None
    directed: bool = False
    snap: Metres | None = None
    connect_within: Metres | None = None
    join_crossings: bool = False
    unknown_nodes: Word[Literal["error", "drop", "create"]] = "error"
    capacity_coefficient: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _has_layers(self) -> "NetworkSpec":
        if not self.nodes and not self.links:
            raise InputError("a network needs `nodes`, `links` or both.")
        return self


class DependencySpec(Source):
    """Nodes of one network that need nodes of another: the nearest demand node, or pairs from `path`."""

    supplier: str
    dependent: str
    classes: Many[Text] | None = None
    supplier_classes: Many[Text] | None = None
    backup: Hours = 0.0
    strength: Share = 1.0
    min_service: Share = 1.0
    link_class: str = "dependency"


class PopulationSpec(Layer):
    """People, as polygons or points, shared out among the demand nodes of networks."""

    column: str
    network: Many[str]
