"""Network UPS Tools: the units that an upsd serves."""
