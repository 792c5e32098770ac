"""The map and the report."""
