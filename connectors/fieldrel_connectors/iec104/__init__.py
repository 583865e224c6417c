"""IEC 60870-5-104: the stations of an RTU or a gateway."""
