"""What `georesil run` says."""

from georesil.output.parts import Part
from georesil.output.words import with_error
from georesil.simulation.results import ResultSet


def part(results: ResultSet) -> Part:
    """Describe a simulation."""
    service = results.summary["system"]["service"]
    return Part([f"Resilience is {with_error(service['resilience'], service['resilience_se'], '%')}."])
