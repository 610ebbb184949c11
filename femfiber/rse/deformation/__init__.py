"""Kinds of change, and what each does to a shape, a mesh and ε."""
