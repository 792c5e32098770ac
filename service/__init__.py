"""The place in the import order for HTTP over a stored atlas. It has no routes yet."""
