"""A folder per family of estimators: a DataFrame goes in, and a curve, a fit or a test comes out."""
