"""Split lines on a grid and sample it, as nismod-snail's tutorial does: `snail_overlay.py LINES RASTER`."""

import json
import sys
import time

import geopandas as gpd
import rasterio
from snail import intersection

lines = gpd.read_file(sys.argv[1])
start = time.process_time()
grid = intersection.GridDefinition.from_raster(sys.argv[2])
with rasterio.open(sys.argv[2]) as file:
    values = file.read(1)
pieces = intersection.split_linestrings(intersection.prepare_linestrings(lines), grid)
pieces = intersection.apply_indices(pieces.reset_index(drop=True), grid)
pieces["depth"] = intersection.get_raster_values_for_splits(pieces, values)
pieces["wet"] = pieces.length * (pieces["depth"] > 0)
by_line = pieces.groupby("line").agg({"depth": "max", "wet": "sum"})
print(json.dumps({"seconds": time.process_time() - start} | by_line.to_dict("list")))
