"""The reduced model for holes: a patch of triangles around each, seen through ports."""
