"""Bytes to cells: containers, encodings, sheets, layout, numbers and dates."""
