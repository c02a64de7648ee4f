"""Stations with their series and thresholds, and the events told of them."""
