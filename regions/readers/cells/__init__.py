"""What one cell says: a number, a date, a place or another label."""
