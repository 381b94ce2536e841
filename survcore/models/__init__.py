"""Models fitted on a study: their families, and what every fitted model knows."""
