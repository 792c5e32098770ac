"""Cases and rates to come."""
