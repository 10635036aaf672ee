"""Work out the annual resilience of Seaside's water network: `python reproduce.py OUT`."""

import sys
from pathlib import Path

import georesil


def main(out: Path) -> None:
    """Print the figures that the case study quotes."""
    study = Path(__file__).with_name("study.toml")
    results = georesil.annual(study, out=out / "annual")
    annual, events = results.summary["annual"], results.tables["events"]
    print(results.text())
    print(events.drop(columns=["hazard", "cost", "unrecovered_share"]).round(5).to_string(index=False))
    print("Upper figure, h a year:", annual["hazards"]["earthquake"]["impact_area_upper_h"])
    print("Rates taken as 1 / return period:", (events["event_impact_h"] / events["return_period_yr"]).sum())
    print("Spans of years:", annual["years"])
    print(
        "Outage by node:", results.layers["water_nodes"]["annual_outage_h"].quantile([0.1, 0.5, 1]).tolist()
    )
    swept = georesil.sweep(study, out=out / "sweep").summary["sweep"][0]["points"]
    print("By cm/s for each g:", {point["value"]: point["impact_area_h"] for point in swept})


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
