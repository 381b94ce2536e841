"""What the estimators share: input checks, the optimiser, baseline hazards and result types."""
