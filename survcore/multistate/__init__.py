"""Several kinds of event: competing risks, and models of moves between states."""
