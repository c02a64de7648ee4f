"""Stations, and the series that each one has."""
