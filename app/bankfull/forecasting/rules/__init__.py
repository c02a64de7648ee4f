"""Thresholds, and the rules that say which forecasts deserve an alarm."""
