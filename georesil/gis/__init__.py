"""Reading tables, vectors and rasters, and coordinate systems: the one place that parses users' files."""
