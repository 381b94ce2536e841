"""Whether a prediction can be trusted, scores to hand on, and whether centres differ."""
