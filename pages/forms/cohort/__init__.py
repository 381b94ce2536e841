"""The forms of the Cohort page."""
