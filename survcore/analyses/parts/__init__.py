"""What several wings share. No wing imports another."""
