"""The one checked table of cases and person-time, and its account."""
