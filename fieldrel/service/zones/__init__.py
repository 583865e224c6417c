"""The air in rooms, and what it does to the failure rate."""
