"""Backups: a zip of every table as COPY text, which any supported PostgreSQL can load."""
