"""The processes that carry out queued jobs."""
