"""The BYM2 spatial field and its fitting, apart from any one likelihood."""
