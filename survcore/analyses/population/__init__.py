"""The cohort against the general population."""
