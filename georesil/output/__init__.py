"""GeoPackage and styles, static maps, the web map and the report."""
