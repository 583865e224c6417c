"""What a review of the record reads and keeps: doubts, renames, versions of the plant file and closed periods."""
