"""The gateway, its jobs and its store."""
