"""DC flows on the 2,000-bus grid against pandapower, which lives in an environment of its own."""

import os

from benchmarks.operation import texas_against_pandapower
from tests.helpers import lacking


def test_flows_match_pandapower_intact_and_with_outages(real_data):
    if not os.environ.get("GEORESIL_PEERS"):
        lacking("GEORESIL_PEERS does not name a virtual environment that has pandapower")
    assert texas_against_pandapower()[2] < 1e-6
