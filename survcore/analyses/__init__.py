"""An analysis is a method's name and its options. Running it gives the figures, sentence and tables."""
