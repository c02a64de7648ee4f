"""Scoring each issued forecast, and retraining when it is time."""
