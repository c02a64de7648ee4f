"""Forecasts: answered on request, and issued and kept as observations arrive."""
