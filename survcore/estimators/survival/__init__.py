"""One kind of event: curves, tests, Cox and parametric models."""
