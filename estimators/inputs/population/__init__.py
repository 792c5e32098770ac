"""The people behind the cases."""
