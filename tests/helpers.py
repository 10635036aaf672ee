"""Small studies that tests share."""

import os

import geopandas as gpd
import pandas as pd
import pytest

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
