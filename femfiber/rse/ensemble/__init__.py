"""`Expansion`, random disorder, and the results."""
