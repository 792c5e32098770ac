"""The words that tables use, one file a language."""
