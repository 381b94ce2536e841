"""A first look at every covariate."""
