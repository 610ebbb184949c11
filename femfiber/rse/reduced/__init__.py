"""The fast models, which take parameters and give β² without touching the mesh."""
