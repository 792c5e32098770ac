"""Files as people save them, to checked and tidy frames."""
