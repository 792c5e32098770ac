"""Totals among the rows: found, used to check the sums, and left out."""
