"""What is derived from a mode's fields: labels, areas, overlaps and losses."""
