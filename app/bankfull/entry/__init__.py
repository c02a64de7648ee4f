"""The ways in: the HTTP API, the command line, the worker and the dashboard."""
