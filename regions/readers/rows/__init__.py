"""What each row is about: its region, date, age and release."""
