"""Hazard kinds, their overlay on points and lines, and the relations between hazards."""
