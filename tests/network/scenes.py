"""Small networks drawn in metres from a spot in Texas."""

import geopandas as gpd
import shapely

from georesil.network.build import build_system
from georesil.study.schema import Study
from tests.helpers import CRS, EAST, NORTH


def layer(shapes, **columns):
    """A layer from WKT, or from the coordinates of lines. A dict's keys are the ids."""
    if isinstance(shapes, dict):
        columns, shapes = {"id": list(shapes)} | columns, list(shapes.values())
    drawn = [
        shapely.from_wkt(s) if s is None or isinstance(s, str) else shapely.LineString(s) for s in shapes
    ]
    return gpd.GeoDataFrame(
        columns, index=range(len(drawn)), geometry=gpd.GeoSeries(drawn, crs=CRS).translate(EAST, NORTH)
    )


def network(**keys):
    """The system of one network, which need have no source or demand."""
    return build_system(Study(networks={"net": keys}), needs_service=False)


def ends(system):
    """The ids of each link's two nodes, by its id."""
    ids = system.components.frame["id"].to_numpy()
    links = ids[system.first_link : system.first_dependency]
    return dict(zip(links, zip(ids[system.links.tail], ids[system.links.head], strict=True), strict=True))


def by_id(system, values):
    """An array over nodes, or over all components, as a dict."""
    return dict(zip(system.components.frame["id"], values, strict=False))


def issues_of(system, kind):
    frame = system.issues.to_frame(CRS)
    return frame[frame["kind"] == kind]
