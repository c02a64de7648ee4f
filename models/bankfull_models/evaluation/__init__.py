"""How well a model does: scores, hindcasts and comparisons."""
