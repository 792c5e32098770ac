"""The answer to a cluster inquiry."""
