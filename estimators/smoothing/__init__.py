"""Estimates that borrow strength from other areas."""
