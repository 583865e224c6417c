"""The process: its roles, scheduled jobs and log."""
