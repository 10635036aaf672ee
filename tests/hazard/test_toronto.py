"""The Toronto case study, with few samples."""

from pathlib import Path

import pytest

import georesil

STUDY = Path(__file__).parents[2] / "data" / "toronto" / "study.toml"


def test_two_phases_beat_one_and_two_hazards_cost_more_than_their_sum(real_data):
    study = georesil.Study.read(STUDY).changed({"samples": 20})
    two, one = (
        georesil.run(study.changed({"restoration.wait_for_last_hazard": wait})) for wait in (False, True)
    )
    assert two.summary["system"]["physical"]["resilience"] > one.summary["system"]["physical"]["resilience"]
    together = two.summary["multi_hazard"]
    assert together["combined_impact_area_h"] > together["sum_of_singles_h"]
    assert two.layers["service_areas"]["population"].sum() == pytest.approx(2_794_356)
    sizes = [len(two.layers[name]) for name in ("gas_nodes", "gas_links", "oil_nodes", "oil_links")]
    assert sizes == [17, 22, 5, 6]
