"""Files that are whole or absent: drafts, the locks that guard them, and plain words for what went wrong."""
