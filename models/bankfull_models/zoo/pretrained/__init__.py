"""The network that has learnt from many rivers, and the model that serves it as it is."""
