"""The last look at a result: what no population could have is no finding."""
