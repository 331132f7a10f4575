"""What a run leaves on disk: writing it, reading it, and bringing older formats up to date."""
