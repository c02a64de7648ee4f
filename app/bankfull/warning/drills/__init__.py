"""Drills: a past flood, fed day by day or hour by hour to an exercise station."""
