"""Training jobs, and the versions of a station's model."""
