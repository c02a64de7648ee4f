"""Daily values and sub-daily readings: checking them, storing them, and reading them back."""
