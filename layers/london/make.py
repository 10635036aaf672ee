"""Make the assumed power links and flood zones of the London study: `python layers/london/make.py`.

UK Power Networks publishes its sites but not the circuits between them. Here each site is fed from the two
nearest sites of the level above: the nearer feeder carries 120% of its peak load, and the other 50%.
"""

import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

HERE = Path(__file__).parent
DAM = (-0.258, 51.568)
SUPPLY = [
    *("WILLESDEN GRID 132KV", "ST JOHNS WOOD 132KV", "MILL HILL 132KV", "BRIMSDOWN 132KV", "TOTTENHAM 132kV"),
    *("HACKNEY SUPERGRID 132KV", "WEST HAM SGRID 132KV", "BARKING C 132KV", "CITY ROAD 132KV", "HURST 132KV"),
    *("NEW CROSS 132KV", "WIMBLEDON 132KV SEC 1&2", "BEDDINGTON 132KV", "CHESSINGTON GRID 132 KV"),
    "WARLEY GRID 132KV",
]
TRACTION = r"NEASDEN BSP|\bLUL\b|MANOR HOUSE 132"
TRACTION_MW, STATIONS_MW = 70.0, 1.0
SUPPLY_MW = 6000  # more than the whole demand: a supply point is limited only by its feeders
SHARES = np.array([1.2, 0.5])


def sites() -> pd.DataFrame:
    """Return the sites in London's boroughs that the study uses, each with its class."""
    table = pd.read_csv(Path(os.environ["GEORESIL_DATA"], "london-substations", "grid-and-primary-sites.csv"))
    table = table[table["local_authority_code"].str.startswith("E09", na=False)].copy()
    table["peak"] = pd.to_numeric(table["maxdemandwinter"], errors="coerce")
    name, loaded = table["SiteName"], table["peak"].notna()
    # The demand of a grid site that steps down to 22 kV or more is that of the sites below it.
    upper = (table["SiteType"] == "Grid Substation") & name.str.contains(r"(?:22|33|66)kV", case=False)
    tests = [name.isin(SUPPLY), name.str.contains(TRACTION), loaded & upper, loaded]
    table["class"] = np.select(tests, ["supply point", "traction supply", "grid substation", "primary"], "")
    return table[table["class"] != ""].set_index("SiteFunctionalLocation").rename_axis("id").sort_index()


def feeders(fed: pd.DataFrame, peak: pd.Series, above: pd.DataFrame) -> pd.DataFrame:
    """Return two links to each of the sites, with the load that each carries when all is well."""
    here, there = (table[["Easting", "Northing"]].to_numpy() for table in (fed, above))
    nearest = np.argsort(np.linalg.norm(here[:, None] - there, axis=2), axis=1, kind="stable")[:, :2]
    ends = {"from_id": above.index[nearest.ravel()], "to_id": fed.index.repeat(2)}
    amounts = {"capacity": np.ceil(np.outer(peak, SHARES)).ravel(), "usual": np.outer(peak, [1, 0]).ravel()}
    return pd.DataFrame(ends | amounts)


def main() -> None:
    """Write power_sites.csv, power_links.csv and flood_zones.geojson."""
    table = sites()
    supply, traction, grid, primary = (
        table[table["class"] == name]
        for name in ("supply point", "traction supply", "grid substation", "primary")
    )
    low = feeders(primary, primary["peak"] + STATIONS_MW, pd.concat([supply, grid]))
    below = low.groupby("from_id")["usual"].sum().reindex(grid.index, fill_value=0.0)
    high = feeders(grid, np.maximum(below, grid["peak"]), supply)
    rail = feeders(traction, pd.Series(TRACTION_MW, traction.index), supply)
    links = pd.concat([high, rail, low]).drop(columns="usual").astype({"capacity": int})
    links.insert(0, "id", [f"F{number}" for number in range(1, len(links) + 1)])
    links.to_csv(HERE / "power_links.csv", index=False)
    table["supply"] = np.where(table["class"] == "supply point", SUPPLY_MW, 0)
    table[["class", "supply"]].to_csv(HERE / "power_sites.csv")
    dam = gpd.GeoSeries([shapely.Point(DAM)], crs=4326).to_crs(27700).iloc[0]
    rings = [dam.buffer(2000), dam.buffer(4000) - dam.buffer(2000)]
    zones = gpd.GeoDataFrame(
        {"zone": [1, 2], "severity": [2, 1], "arrival_h": [0, 1]}, geometry=rings, crs=27700
    )
    zones.to_crs(4326).to_file(HERE / "flood_zones.geojson", COORDINATE_PRECISION=5)


if __name__ == "__main__":
    main()
