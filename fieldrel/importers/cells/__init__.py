"""What a cell means: times, numbers and units."""
