"""What is known of a gauge beside its record: its rating, its annual peaks and its basin."""
