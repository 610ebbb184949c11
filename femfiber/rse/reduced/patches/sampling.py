"""Samples of G(λ) = Pᵀ K(λ)⁻¹ P, for the ports P (skeleton, ports), from solves on one wedge.

Cut along the mirror lines, each port falls into pieces, one in each copy g of the wedge. Patches
that are images of each other have the same pieces, so a few loads L on the wedge make them all up:
piece g of the ports is L C[g]. In the class ρ, partner a of the ports is L M, where
M[b] = Σ_g ρ(g)[a, b] C[g] for each of the class's wedge functions b. So

    G = Σ_ρ Σ_a share Mᵀ (Lᵀ K_ρ⁻¹ L) M.
"""

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, hstack, kron, vstack

from femfiber.fem.dense import times
from femfiber.fem.factor import Factorization
from femfiber.fem.sectors import Wedge

_INDEPENDENT = 1e-8  # the singular value below which a load is a combination of the others


class Sampler:
    """The rows `wanted` of G. Ports with the same `orbit` number are images of each other."""

    def __init__(self, wedge: Wedge, ports: csc_array, orbit: np.ndarray, wanted: np.ndarray):
        self.wanted = wanted
        self._loads, shares = _pieces(wedge, ports, orbit)
        same = diags_array(np.ones(self._loads.shape[1]))
        self._mixings = [
            [csr_array(shares.T @ kron(same, rho[:, a])) for a in range(rho.shape[1])]
            for rho in wedge.rhos
        ]

    def __call__(self, factor: Factorization) -> np.ndarray:
        """The rows (wanted, ports) at the factorization's shift."""
        G = np.zeros((self._mixings[0][0].shape[0], len(self.wanted)), complex)
        each = zip(factor.sectors, self._mixings, factor.between(self._loads), strict=True)
        for sector, mixings, among in each:
            for mixing in mixings:
                G += times(mixing, times(sector.share * mixing[self.wanted], among).T)
        return G.T


def _pieces(wedge: Wedge, ports: csc_array, orbit: np.ndarray) -> tuple[csc_array, csr_array]:
    """L (wedge's skeleton, loads) and C (loads × copies, ports)."""
    images = wedge.images[: wedge.skeleton]
    # An unknown on a mirror line belongs in equal parts to the copies that meet there.
    part = diags_array(1 / (images == images[:, :1]).sum(1))
    by_row = csr_array(ports)
    pieces = hstack([part @ by_row[copy] for copy in images.T], "csc")
    norms = np.sqrt((ports * ports).sum(0))
    loads, shares = [], []
    for number in np.unique(orbit):
        own = np.flatnonzero(orbit == number)
        block = pieces[:, (len(orbit) * np.arange(wedge.copies)[:, None] + own).ravel()].tocsr()
        rows = np.flatnonzero(np.diff(block.indptr))
        dense = block[rows].toarray()
        unit = dense / np.tile(np.where(norms[own], norms[own], 1), wedge.copies)
        u, strengths, _ = np.linalg.svd(unit[:, unit.any(0)], full_matrices=False)
        u = u[:, strengths > _INDEPENDENT]
        loads.append(_spread(u.T, rows, wedge.skeleton))
        shares.append(_spread((u.T @ dense).reshape(-1, len(own)), own, len(orbit)))
    return vstack(loads, "csr").T, vstack(shares, "csr")


def _spread(dense: np.ndarray, columns: np.ndarray, width: int) -> csr_array:
    """The matrix of `width` columns that is `dense` in those `columns`, and zero elsewhere."""
    i, j = np.nonzero(dense)
    return csr_array((dense[i, j], (i, columns[j])), shape=(len(dense), width))
