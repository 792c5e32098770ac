"""Data to try: the demo, and a made-up registry with effects of known size."""
