"""What each trial achieved, against its instance's reference."""
