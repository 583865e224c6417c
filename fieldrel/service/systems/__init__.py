"""Block diagrams: by design, from the field, as observed and now."""
