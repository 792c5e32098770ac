"""The questions that a stored atlas answers."""
