"""The loss that a random curvature causes."""
