"""Keeping the past honest: versions of the plant file, what an edit would change, and closed periods."""
