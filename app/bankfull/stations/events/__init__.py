"""The outbox: what happened, and who is still to be told."""
