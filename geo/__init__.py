"""Regions: keys, geometry, neighbours and distances."""
