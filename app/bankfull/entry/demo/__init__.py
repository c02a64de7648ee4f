"""The demonstration: a real flood, offline."""
