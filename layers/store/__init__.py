"""`atlas.gpkg`: writing it, and reading it back."""
