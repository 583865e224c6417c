"""BACnet/IP (ASHRAE 135, Annex J)."""
