"""A simulated data centre behind real Modbus, OPC UA, MQTT, SNMP and BACnet servers, with a year of history."""
