"""Views of natural history and prevention."""
