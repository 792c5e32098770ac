"""Views of results over time."""
