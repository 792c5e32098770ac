"""Statistics. Frames in, results out; no files and no printing."""
