"""A direct solver for sums of small symmetric matrices: the multifrontal method, in batches.

Neighbouring elements are merged two by two, and the unknowns that then belong to one element
alone are eliminated. That is static condensation, repeated until one small matrix is left.
`merging` chooses the pairs, `batches` and `plan` turn them into arrays of indices, and `fronts`
does the arithmetic. See Duff and Reid, ACM Trans. Math. Softw. 9, 302 (1983).
"""
