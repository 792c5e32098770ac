"""Late reports."""
