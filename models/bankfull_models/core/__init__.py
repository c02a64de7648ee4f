"""The types that every model takes and gives."""
