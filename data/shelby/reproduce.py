"""Test the findings of Yu and Baroud: `python data/shelby/reproduce.py OUT`."""

import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import georesil
from georesil.output.colours import series_colour

SAMPLES = 100_000
STUDY = georesil.Study.read(Path(__file__).with_name("study.toml"))


def functionality(results: georesil.Results) -> pd.Series:
    """Return each delivery node's chance of having water just after the earthquake."""
    nodes = results.layers["water_nodes"].query("role == 'demand'").set_index("id")
    return 1 - nodes["p_outage"]


def main(out: Path) -> None:
    """Print the figures, and write the results and one plot."""
    georesil.run(STUDY, out=out)
    runs = {
        scale: georesil.run(STUDY.changed({"hazards.1.scale": scale}), samples=SAMPLES) for scale in (1, 2, 3)
    }
    alone = georesil.run(STUDY.changed({"dependencies.1.strength": 0}), samples=SAMPLES)
    table = pd.DataFrame({"without": functionality(alone), "with": functionality(runs[1])}).sort_values(
        "without"
    )
    fall = table["without"] - table["with"]
    print(table.round(4).to_string(), table.mean().round(4).to_string(), sep="\n")
    print(f"Falls at {(fall > 0).sum()} of {len(fall)} nodes, by {fall.min():.5f} to {fall.max():.4f}")

    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    left.vlines(table.index, table["with"], table["without"], color="0.7")
    for index, name in enumerate(table):
        left.plot(
            table[name],
            "os"[index],
            ms=4,
            color=series_colour(index),
            label=f"{name} the dependency on power",
        )
    left.set(xlabel="Delivery node", ylabel="Functionality ratio")
    left.tick_params(axis="x", labelsize=7)
    for index, (scale, results) in enumerate(runs.items()):
        links = results.layers["dependencies"].sort_values("distance_m")
        km, failing = links["distance_m"] / 1000, links["p_damage"]
        right.plot(
            km, failing, "os^"[index], ms=5, color=series_colour(index), label=f"{scale} × the shaking"
        )
        print(
            f"{scale} x: {km.min():.1f} to {km.max():.1f} km, "
            f"fails with {failing.min():.4f} to {failing.max():.4f},"
        )
        print(
            f"     mean {failing.mean():.4f}, rank correlation with length {km.corr(failing, 'spearman'):.2f}"
        )
    right.set(xlabel="Distance from substation to pump (km)", ylabel="Probability that the link fails")
    for ax in (left, right):
        ax.legend(frameon=False)
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(out / "shelby.png", dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
