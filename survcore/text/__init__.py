"""What a user reads: translation, numbers, notes and errors."""
