"""Rates and ratios that take each area by itself."""
