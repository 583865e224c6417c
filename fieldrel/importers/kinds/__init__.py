"""What a table holds: samples, orders, events, assets or weather."""
