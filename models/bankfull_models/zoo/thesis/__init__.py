"""The six models of Croci's 2025 thesis on time-series engression, built from shared parts."""
