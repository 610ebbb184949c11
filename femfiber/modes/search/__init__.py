"""Which mesh, which shifts, which eigenpairs, and how far to refine."""
