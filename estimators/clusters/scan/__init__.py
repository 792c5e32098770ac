"""Scan statistics: where the most likely clusters are."""
