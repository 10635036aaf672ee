"""Topology, dependencies and service areas, ending in a `System` of flat arrays."""
