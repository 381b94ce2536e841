"""The forms of the Prediction page."""
