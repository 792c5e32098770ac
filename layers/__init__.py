"""Results by region: the store, the map and the report."""
