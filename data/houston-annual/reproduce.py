"""Compare cases 0 to 4 of Ouyang et al. (2012) with few crews and with many: `python reproduce.py OUT`."""

import sys
from pathlib import Path

import pandas as pd

import georesil


def main(out: Path) -> None:
    """Print the hours a year that each case loses, by hazard, and its change from case 0."""
    study = georesil.Study.read(Path(__file__).with_name("study.toml"))
    for crews in (10, 1000):
        results = georesil.compare(study.changed({"networks.power.crews": crews}))
        rows = {
            name: {hazard: lost["impact_area_h"] for hazard, lost in case["hazards"].items()}
            | {
                "both": case["impact_area_h"],
                "95% interval": 1.96 * case["impact_area_se_h"],
                "resilience, %": 100 * case["resilience"],
                "change": case["impact_difference_h"],
                "its interval": 1.96 * case["impact_difference_se_h"],
            }
            for name, case in results.summary["compare"].items()
        }
        print(f"{crews} crews\n{pd.DataFrame(rows).T.round(4).to_string()}", flush=True)
        results.write(out / f"{crews}-crews", maps=False)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
