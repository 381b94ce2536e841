"""Life tables, and exact integration of their rates along each patient's follow-up."""
