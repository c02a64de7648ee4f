"""PostgreSQL, embedded or external: connections, migrations and the job queue."""
