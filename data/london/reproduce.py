"""Print the figures of the London case study: `python data/london/reproduce.py OUT`."""

import sys
from itertools import product
from pathlib import Path

import pandas as pd

import georesil

STUDY = georesil.Study.read(Path(__file__).with_name("study.toml"))
CREWS_A_UNIT = 4
SCENARIOS = 20
CHANCES = [(0.125, 0.025), (0.25, 0.05), (0.5, 0.1)]


def setting(capacity: int, near: float, far: float) -> dict[str, float]:
    """Solve one of the paper's twelve settings. Those with the same chances share their scenarios."""
    changes = {
        "flows.scenarios": SCENARIOS,
        "flows.depots.1.defaults.crews": CREWS_A_UNIT * capacity,
        "flows.depots.2.defaults.crews": CREWS_A_UNIT * capacity,
        "fragility.1.probability": [far, near],
        "propagation.1.probability": near,
        "propagation.2.probability": far,
    }
    flows = georesil.solve_flows(STUDY.changed(changes)).summary["flows"]
    row = {"capacity": capacity, "near": near, "far": far} | {
        k: flows[k] for k in ("rlt", "rlt_se", "msp", "tld")
    }
    print(", ".join(f"{name} {value:.4g}" for name, value in row.items()), flush=True)
    return row


def main(out: Path) -> None:
    """Solve the study, and then the twelve settings."""
    results = georesil.solve_flows(STUDY, out=out)
    flows, pairs = results.summary["flows"], results.tables["tube_pairs"]
    print(results.text())
    print(
        pd.DataFrame(flows["networks"]).loc[["rlt", "loss", "loss_se", "value_of_demand", "value_of_supply"]]
    )
    print(f"{flows['distinct_histories']:,} histories, {flows['plans_solved']:,} plans solved")
    print(f"{results.layers['power_nodes']['unmet'].sum():.0f} MWh unmet")
    print(
        f"{pairs['unmet_trips'].sum():,.0f} trips not made; {len(pairs):,} pairs lose value in some scenario"
    )
    print(results.layers["tube_nodes"].nlargest(8, "outage_h")[["name", "outage_h", "unmet"]], flush=True)
    rows = [setting(capacity, *chances) for capacity, chances in product((1, 2, 3, 0), CHANCES)]
    pd.DataFrame(rows).to_csv(out / "settings.csv", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
