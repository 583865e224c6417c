"""Alarms, and the alerts that are sent to people."""
