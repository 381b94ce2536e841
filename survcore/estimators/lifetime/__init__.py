"""Survival over a whole life: a flexible fit, and stated assumptions after follow-up."""
