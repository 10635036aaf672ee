"""Compare the strategies RS1 to RS5 of Ouyang and Wang: `python data/harris/reproduce.py OUT [SAMPLES]`."""

import os
import shutil
import sys
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import georesil
from georesil.network.build import build_system
from georesil.output.colours import series_colour

DATA = Path(os.environ["GEORESIL_DATA"])
TRACTS = DATA / "harris-population" / "harris.geojson"
STRATEGIES = {
    "RS1": {"order": "random"},
    "RS2": {"order": "optimised", "coordination": "independent"},
    "RS3": {"order": "optimised", "coordination": "sequential", "sequence": ["power", "gas"]},
    "RS4": {"order": "optimised", "weights": {"power": 0, "gas": 1}},
    "RS5": {"order": "optimised", "weights": {"power": 0.5, "gas": 0.5}},
}


def power_layers(county: gpd.GeoSeries, out: Path) -> None:
    """Keep the county's buses. A bus outside that is tied to one becomes a source at the same substation."""
    names = ("bus", "bus2sub", "sub", "plant", "branch")
    buses, homes, subs, plants, branches = (
        pd.read_csv(DATA / "texas-synthetic-grid" / f"{n}.csv") for n in names
    )
    buses = (
        buses[["bus_id", "Pd"]].merge(homes).merge(subs, on="sub_id").set_index("bus_id").rename_axis("id")
    )
    supply = plants.query("status == 1").groupby("bus_id")["Pmax"].sum().reindex(buses.index).fillna(0)
    columns = {"name": buses["name"], "site": buses["sub_id"], "demand": buses["Pd"], "supply": supply}
    nodes = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(buses["lon"], buses["lat"]), crs=4326)
    nodes = nodes[nodes.within(county.item())].assign(
        **{"class": lambda n: np.where(n["supply"] > 0, "plant", "substation")}
    )
    fields = {
        "branch_id": "id",
        "from_bus_id": "from_id",
        "to_bus_id": "to_id",
        "rateA": "capacity",
        "x": "reactance",
    }
    links = (
        branches[list(fields)]
        .rename(columns=fields)
        .assign(**{"class": branches["branch_device_type"].str.lower()})
    )
    inside = links[["from_id", "to_id"]].isin(nodes.index.tolist())
    for near, far in (("from_id", "to_id"), ("to_id", "from_id")):
        for row, tie in links[inside[near] & ~inside[far]].iterrows():
            home = nodes.loc[tie[near]]
            nodes.loc[tie["id"]] = home.to_dict() | {
                "demand": 0,
                "supply": tie["capacity"],
                "class": "import",
            }
            links.loc[row, far] = tie["id"]
    nodes.set_crs(4326, allow_override=True).to_file(out / "buses.gpkg")
    links[inside.any(axis=1)].to_csv(out / "branches.csv", index=False)


def gas_layers(county: gpd.GeoSeries, out: Path) -> None:
    """Keep the largest connected part of the county's pipelines, and give its nodes assumed roles."""
    pipes = {"links": DATA / "harris-energy" / "gas_pipelines.gpkg", "snap": "500 m"}
    system = build_system(georesil.Study(area=TRACTS, networks={"gas": pipes}), needs_service=False)
    graph, frame = system.to_networkx()["gas"], system.components.frame
    largest = max(nx.connected_components(graph), key=len)
    nodes = frame[: system.first_link].loc[frame["id"].isin(largest), ["id", "geometry"]]
    degree = nodes["id"].map(dict(graph.degree))
    at_edge = nodes.to_crs(32615).distance(county.to_crs(32615).boundary.item()) < 500
    roles = {"receipt point": at_edge, "delivery point": degree == 1, "compressor": degree >= 5}
    nodes.assign(**{"class": np.select(list(roles.values()), list(roles), "junction")}).to_file(
        out / "gas_nodes.gpkg"
    )
    ids, interstate = frame["id"].to_numpy(), system.components.column("typepipe") == "Interstate"
    links = frame.assign(diameter=np.where(interstate, 30, 20))[system.first_link :][
        ["id", "diameter", "geometry"]
    ]
    links = links.assign(from_id=ids[system.links.tail], to_id=ids[system.links.head])
    links[links["from_id"].isin(largest)].to_file(out / "gas_pipes.gpkg")


def main(out: Path, samples: int | None) -> None:
    """Print the impact areas in days, and write each strategy's results and one plot."""
    out.mkdir(parents=True, exist_ok=True)
    county = gpd.GeoSeries([gpd.read_file(TRACTS).union_all()], crs=4326)
    power_layers(county, out)
    gas_layers(county, out)
    study = georesil.Study.read(shutil.copy(Path(__file__).with_name("study.toml"), out))
    figure = Figure(figsize=(11, 4), layout="constrained")
    axes = dict(zip(("power", "gas"), figure.subplots(1, 2, sharey=True), strict=True))
    for index, (name, keys) in enumerate(STRATEGIES.items()):
        results = georesil.run(
            study.changed({"restoration": keys}), samples=samples, out=out / name, maps=name == "RS5"
        )
        found = results.summary["networks"] | {"system": results.summary["system"]}
        areas = (
            f"{n} {m['service']['impact_area_h'] / 24:.2f} ± {m['service']['impact_area_se_h'] / 24:.2f}"
            for n, m in found.items()
        )
        print(
            name,
            *areas,
            f"person-hours {found['power']['population']['person_hours']:.3g}",
            sep=" | ",
            flush=True,
        )
        curves = results.tables["performance"].query("metric == 'service'")
        for network, ax in axes.items():
            curve = curves[curves["network"] == network]
            style = {"color": series_colour(index), "linestyle": "--" if name in ("RS3", "RS5") else "-"}
            ax.plot(curve["time_h"] / 24, 100 * curve["mean"], label=name, **style)
    print(
        results.summary["repair"],
        results.summary["data_issues"],
        {k: len(v) for k, v in results.layers.items()},
    )
    for (name, ax), days in zip(axes.items(), (40, 100), strict=True):
        ax.set(xlabel="Days", title=name.title(), xlim=(0, days))
        ax.spines[["top", "right"]].set_visible(False)
    axes["power"].set_ylabel("Demand met (%)")
    axes["gas"].legend(frameon=False)
    figure.savefig(out / "harris.png", dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else None)
