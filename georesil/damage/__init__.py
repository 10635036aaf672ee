"""Fragility forms, the built-in library, and the sampling of damage."""
