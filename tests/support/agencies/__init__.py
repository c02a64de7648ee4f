"""Stand-ins for the data providers, written from their documentation and recorded replies."""
