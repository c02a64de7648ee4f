"""Structural breaks: finding them, and training in spite of them."""
