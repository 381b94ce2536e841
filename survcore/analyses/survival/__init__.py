"""Survival and hazard without a model."""
