"""Networks, the dependencies between them, and the people they serve."""

from georesil.study.base import Many, Share, Text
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


class DependencySpec(Source):
    """Nodes of one network that need nodes of another: the nearest demand node, or pairs from `path`."""

    supplier: str
    dependent: str
    classes: Many[Text] | None = None
    backup: Hours = 0.0
    strength: Share = 1.0
    min_service: Share = 1.0
    link_class: str = "dependency"


class PopulationSpec(Layer):
    """People, as polygons or points, shared out among the demand nodes of networks."""

    column: str
    network: Many[str]
