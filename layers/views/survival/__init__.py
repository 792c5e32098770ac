"""The view of survival."""
