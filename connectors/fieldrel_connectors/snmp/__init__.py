"""SNMP v1, v2c and v3. sample.yaml documents the settings."""
