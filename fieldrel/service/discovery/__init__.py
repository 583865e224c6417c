"""`fieldrel discover`: from one address to a file of sources, assets, rules and alarms."""
