"""The study file: a typed schema, and quantities with units."""
