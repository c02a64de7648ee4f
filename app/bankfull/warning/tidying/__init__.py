"""Putting a mistake right, which reaches from observations through models to messages."""
