"""The rolling-horizon model of flows, asset operability and repair."""
