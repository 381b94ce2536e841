"""Figures as matplotlib draws them. Every text is measured and placed here, so that none meets another."""
