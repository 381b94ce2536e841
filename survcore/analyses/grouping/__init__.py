"""Groups of patients, and where their curves start and stop."""
