"""What each file holds: one model for each feed."""
