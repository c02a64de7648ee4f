"""The state of a basin as network inputs, shared by Bankfull's own models."""
