"""The illness-death model, for an illness that is only seen at visits."""
