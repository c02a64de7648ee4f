"""Bankfull's science: arrays in, arrays out."""
