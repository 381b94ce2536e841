"""A file per family of models: what it accepts, and how it is fitted on a study, named and cited."""
