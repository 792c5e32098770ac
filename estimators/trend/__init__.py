"""Annual change and joinpoints."""
