"""What each column of figures counts."""
