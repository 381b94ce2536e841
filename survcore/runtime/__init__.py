"""What keeps the server responsive: caches, stopping and its guards."""
