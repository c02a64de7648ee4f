"""Live feeds: series that the worker fetches from an agency."""
