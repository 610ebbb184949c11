"""The reduced model for fused tubes: a ring of sectors. See docs/theory.md."""
