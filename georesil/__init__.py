"""Resilience of interdependent infrastructure under natural hazards."""

__version__ = "0.1.0"
