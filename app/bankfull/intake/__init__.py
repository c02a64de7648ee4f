"""What the river did: reading files, storing observations and polling feeds."""
