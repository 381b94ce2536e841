"""The forms of the Report page."""
