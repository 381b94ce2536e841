"""What surrounds every analysis: whether it may run, whom it is about, and the doubts of its study."""
