"""Daily observations: reading them from files, storing them, and reading them back."""
