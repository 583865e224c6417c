"""Safety functions, as designed and in real use."""
