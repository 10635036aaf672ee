"""Small studies that tests share."""

import os
import subprocess
import sys
from itertools import pairwise

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import georesil

CRS = "EPSG:32615"
EAST, NORTH = 500_000.0, 3_300_000.0


def lacking(reason):
    """Skip a test for want of something; where everything must be there, fail it."""
    (pytest.fail if os.environ.get("GEORESIL_NO_SKIPS") else pytest.skip)(reason)


def points(rows):
    """A layer from dicts. `x` and `y` are metres from a spot in Texas; by default 1 km apart in a row."""
    table = pd.DataFrame([{"x": 1000.0 * index, "y": 0.0} | row for index, row in enumerate(rows)])
    places = gpd.points_from_xy(table.pop("x") + EAST, table.pop("y") + NORTH)
    return gpd.GeoDataFrame(table, geometry=places, crs=CRS)


def network(nodes, links, **keys):
    """A network from {id: columns} and "a-b" texts or {"a-b": columns}. A link's id is its text."""
    links = links if isinstance(links, dict) else {name: {} for name in links}
    rows = [
        {"id": name, "from_id": name.split("-")[0], "to_id": name.split("-")[1]} | columns
        for name, columns in links.items()
    ]
    layer = points([{"id": name} | columns for name, columns in nodes.items()])
    return {"nodes": layer, "links": pd.DataFrame(rows), **keys}


def chain(*demands, **keys):
    """A source "s" that feeds the nodes "a", "b", ... in a row."""
    names = "s" + "abcdefgh"[: len(demands)]
    nodes = {"s": {"supply": 100}} | {name: {"demand": d} for name, d in zip(names[1:], demands, strict=True)}
    return network(nodes, [f"{a}-{b}" for a, b in pairwise(names)], **keys)


def observed(damage, name="event", **keys):
    """A hazard from {"network id": repair hours}. An id with a hyphen is a link's."""
    rows = [(*key.split(), hours) for key, hours in damage.items()]
    table = pd.DataFrame(rows, columns=["network", "id", "repair_h"])
    table["element"] = ["link" if "-" in name else "node" for name in table["id"]]
    return {"name": name, "kind": "observed", "data": table, **keys}


def needs(supplier, dependent, **keys):
    """A dependency between two nodes, each given as "network id"."""
    (supplier, supplier_id), (dependent, dependent_id) = supplier.split(), dependent.split()
    pairs = pd.DataFrame({"supplier_id": [supplier_id], "dependent_id": [dependent_id]})
    return {"supplier": supplier, "dependent": dependent, "data": pairs, **keys}


def by_chance(chances, repair="10 h"):
    """The keys `hazards` and `fragility` by which each of {"network id": probability} fails."""
    everywhere = gpd.GeoDataFrame(geometry=[shapely.Point(EAST, NORTH).buffer(1e5)], crs=CRS)
    measure = {"intensity": "gust", "unit": "m/s"}
    fragility = [
        {
            "network": key.split()[0],
            "ids": key.split()[1],
            "form": "table",
            "at": [1],
            "probability": [chance],
        }
        | {"repair": repair, **measure}
        for key, chance in chances.items()
    ]
    hazard = {"name": "storm", "kind": "polygons", "data": everywhere, "value": 40, **measure}
    return {"hazards": [hazard], "fragility": fragility}


def study(networks, **keys):
    """A study of 100 hours and one sample, unless the keys say otherwise."""
    return georesil.Study(**{"networks": networks, "horizon": "100 h", "step": "1 h", "samples": 1} | keys)


def column(results, layer, name):
    """One column of a layer, by id."""
    return results.layers[layer].set_index("id")[name].to_dict()


def impact(results, name=None, metric="service"):
    """The impact area of a network, or of the system."""
    summary = results.summary
    return (summary["networks"][name] if name else summary["system"])[metric]["impact_area_h"]


def command(*arguments, **keys):
    """Run the command line in a process of its own."""
    line = [sys.executable, "-m", "georesil", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=False, **keys)


def contents(folder):
    """Every file below a folder, with its bytes."""
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
