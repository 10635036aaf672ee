"""Run the four scenarios of Kong and Simonovic (2017) on Toronto: `python reproduce.py OUT`."""

import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import georesil

SCENARIOS = {
    "Flood": {"hazards.hurricane": None},
    "Hurricane": {"hazards.flood": None},
    "Both, one phase": {"restoration.wait_for_last_hazard": True},
    "Both, two phases": {},
}
TIMES_H = [0, 2, 14, 24, 36, 48]  # the paper's steps 1, 2, 8, 13, 19 and 25


def figures(results: georesil.Results) -> dict[str, float]:
    """Return one scenario's row of the table."""
    system, power = results.summary["system"]["physical"], results.summary["networks"]["power"]
    return {
        "system physical": system["resilience"],
        "hours lost": system["impact_area_h"],
        "95% interval": 1.96 * system["impact_area_se_h"],
        "power physical": power["physical"]["resilience"],
        "power functional": power["population"]["resilience"],
        "damaged": results.summary["repair"]["damaged"],
    }


def main(out: Path) -> None:
    """Print the figures that the case study quotes, and draw its panels."""
    study = georesil.Study.read(Path(__file__).with_name("study.toml"))
    runs = {name: georesil.run(study.changed(changes)) for name, changes in SCENARIOS.items()}
    both = runs["Both, two phases"]
    both.write(out / "both")
    # A flood with no depth still makes crews stand down, which shows how much of its cost that is.
    rows = runs | {"Both, harmless flood": georesil.run(study.changed({"hazards.flood.scale": 0}))}
    print(pd.DataFrame({name: figures(results) for name, results in rows.items()}).T.round(3).to_string())
    for layer in ("power_nodes", "gas_nodes", "oil_nodes"):
        nodes = both.layers[layer]
        reached = nodes[["hurricane_gust", "flood_depth"]].notna().assign(all=True)
        print(reached.groupby(nodes["class"]).sum().rename_axis(layer).to_string())
    for name, column in (("physical", "p_outage"), ("functional", "people_out")):
        figure = Figure(figsize=(14, 8))
        both.plot_panels(column, times_h=TIMES_H, scenarios=runs, figure=figure)
        figure.savefig(out / f"{name}.png", dpi=100)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
