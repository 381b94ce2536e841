"""Competing events: cumulative incidence, Fine-Gray and the semi-Markov mixture."""
