"""Making the shipped network from a pool of rivers."""
