"""Who is followed, from when, and to what: endpoints, the clock, patients and their rows at risk."""
