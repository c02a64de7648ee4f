"""Who is told, and was it right: alarms, their delivery, drills and verification."""
