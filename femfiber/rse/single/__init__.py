"""One change at a time: `perturb`, the published method and sensitivities."""
