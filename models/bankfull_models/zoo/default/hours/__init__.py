"""The next hours, learnt from readings."""
