"""A fibre from a micrograph: the file, the dark regions, their walls, and the shapes that fit.

Positions are complex numbers, column + i·row, in pixels, until `load` turns them into micrometres.
"""
