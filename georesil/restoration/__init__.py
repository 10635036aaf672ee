"""Crews, and the order in which they repair."""
