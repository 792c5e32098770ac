"""Facts that ship with the package: standard populations, published tables and the demo."""
