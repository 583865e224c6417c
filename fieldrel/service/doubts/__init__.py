"""Doubts: second readings of the record that cannot be ruled out. Each kind is a module with a function `find`."""
