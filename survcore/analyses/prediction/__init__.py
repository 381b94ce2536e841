"""Predictions for described or listed patients."""
