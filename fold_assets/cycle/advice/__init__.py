"""What an ingest tells a user whose options do not suit the input."""
