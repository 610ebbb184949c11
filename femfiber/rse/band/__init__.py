"""The same realizations over a band of wavelengths. The method is in docs/spectra.md.

job       what is swept, and the two kinds of work: the ideal fibre's sweep, and one node
window    the wavelengths that can be answered, and where the nodes go
curves    polynomials through the nodes, with their derivatives and errors
branches  which value at one node continues which at the next
blend     the ideal fibre's sweep plus the interpolated shifts
solver    those steps in order, and the warnings
spectra   the result
"""
