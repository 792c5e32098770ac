"""Each publisher's conventions."""
