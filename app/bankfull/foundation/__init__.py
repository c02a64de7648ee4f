"""What everything rests on: the database, HTTP plumbing, keys, settings and errors."""
