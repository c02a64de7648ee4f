"""Drills: a past flood, fed day by day to an exercise station."""
