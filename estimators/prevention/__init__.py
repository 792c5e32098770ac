"""Lifetime risk, targets, and what a change in exposure can do."""
