"""Recognizing modes by their prints: √area × H_t at fixed points, as (modes, 2, points)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from femfiber.fem.elements import quadrature
from femfiber.fem.fields import Evaluator, Probe
from femfiber.meshing import reference

_FEW = 400  # triangles, below which each gets a finer rule, so that a print has over 1,000 points
_TIE = 1e-3  # the weight of a candidate's own overlap, which only decides between partners


@dataclass(frozen=True)
class Points:
    """A coarse rule for the inside of a mesh's circle."""

    z: np.ndarray
    root_area: np.ndarray
    probe: Probe

    @classmethod
    def of(cls, grid: Evaluator) -> "Points":
        mesh = grid.space.mesh
        inside = np.flatnonzero(~mesh.outside)
        local, weights = quadrature(4 if len(inside) < _FEW else 2)
        z, along, across = mesh.nodes[inside] @ reference.interpolation(local)
        area = weights * np.abs((along.conj() * across).imag)
        probe = Probe(grid, np.repeat(inside, len(weights)), np.tile(local, len(inside)))
        return cls(z.ravel(), np.sqrt(area).ravel(), probe)

    def prints(self, x: np.ndarray) -> np.ndarray:
        """Those of vectors (unknowns, modes) on the points' own mesh."""
        return self.probe(x, np.ones(x.shape[1]))[:, 3:5] * self.root_area

    def foreign(self, grid: Evaluator, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The prints of vectors on another mesh, and which of the points that mesh holds."""
        mesh = grid.space.mesh
        held = np.abs(self.z - mesh.center) < mesh.radius * (1 - 1e-6)
        fields = grid.at(x, np.ones(x.shape[1]), self.z[held])
        return fields[:, 3:5] * self.root_area[held], held


@dataclass(frozen=True)
class Match:
    """For each followed mode, its successor among some candidates.

    Attributes:
        index: (modes,) the candidate, or −1 if there are too few.
        overlap: (modes,) from 0 to 1, with the candidate and its degenerate partners together.
        mixing: (candidates, modes) the combination of those that is most like the mode.
    """

    index: np.ndarray
    overlap: np.ndarray
    mixing: np.ndarray


def match(
    prints: np.ndarray, candidates: np.ndarray, alike: np.ndarray, allowed: np.ndarray | bool = True
) -> Match:
    """Give each mode a candidate of its own, for the largest sum of overlaps.

    `alike` (candidates, candidates) tells the degenerate ones, and `allowed` (modes, candidates)
    the pairs that may be made.
    """
    old, new = (p.reshape(len(p), -1).T for p in (prints, candidates))
    old = old / np.maximum(np.linalg.norm(old, axis=0), 1e-300)
    gram, inner = new.conj().T @ new, new.conj().T @ old

    def mixing(candidate: int) -> np.ndarray:
        """(its partners, modes) the projection of each mode on a candidate and its partners."""
        group = alike[candidate]
        return np.linalg.lstsq(gram[np.ix_(group, group)], inner[group])[0]

    mixings = [mixing(candidate) for candidate in range(len(gram))]
    shares = [
        (m * inner[group].conj()).sum(0).real for m, group in zip(mixings, alike, strict=True)
    ]
    together = np.transpose(shares) * allowed
    alone = np.abs(inner.T) ** 2 / np.maximum(gram.diagonal().real, 1e-300)
    modes, chosen = linear_sum_assignment(together + _TIE * alone, maximize=True)
    result = Match(np.full(len(prints), -1), np.zeros(len(prints)), np.zeros_like(inner, complex))
    result.index[modes], result.overlap[modes] = chosen, together[modes, chosen]
    for mode, candidate in zip(modes, chosen, strict=True):
        result.mixing[alike[candidate], mode] = mixings[candidate][:, mode]
    return result


def y_share(prints: np.ndarray) -> np.ndarray:
    """∫|H_y|² / ∫|H_t|², which is near 1 for an x-polarized mode."""
    power = (np.abs(prints) ** 2).sum(-1)
    return power[:, 1] / power.sum(1)
