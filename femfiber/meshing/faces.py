"""The faces that a set of sides encloses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femfiber.meshing.mesh import merge, plane, tree

_ON_LINE = 1e-9  # of a chord's length: an end this near to it is a shared vertex, not a crossing


@dataclass(frozen=True)
class Border:
    """Curved sides that meet only at their ends.

    A step 2i runs along side i and a step 2i + 1 runs back. Each has a face to its left.

    Attributes:
        sides: (sides, DEGREE + 1) points.
        wall: Whether the face to the right of each side stays empty.
        tolerance: Ends closer than this are one vertex.
    """

    sides: np.ndarray
    wall: np.ndarray
    tolerance: float

    @cached_property
    def ends(self) -> np.ndarray:
        """Vertex numbers (sides, 2)."""
        return merge(self.sides[:, [0, -1]], self.tolerance)

    @cached_property
    def points(self) -> np.ndarray:
        """Each vertex, where the first side that has it puts it."""
        return self.sides[:, [0, -1]].ravel()[np.unique(self.ends, return_index=True)[1]]

    def crossing(self) -> np.ndarray:
        """The sides whose chords cross or cover another's."""
        a, b = self.points[self.ends].T
        near = tree((a + b) / 2).query_ball_point(
            plane((a + b) / 2), (1 + _ON_LINE) * np.abs(b - a)
        )
        i, j = np.repeat(np.arange(len(a)), [len(n) for n in near]), np.concatenate(near)
        i, j = i[i != j], j[i != j]

        def straddles(i: np.ndarray, j: np.ndarray) -> np.ndarray:
            with np.errstate(divide="ignore", invalid="ignore"):  # a side may be halved to nothing
                first, second = (((z[j] - a[i]) / (b[i] - a[i])).imag for z in (a, b))
            return (first * second < 0) & (np.minimum(np.abs(first), np.abs(second)) > _ON_LINE)

        same = (np.sort(self.ends[i]) == np.sort(self.ends[j])).all(1)
        crossed = same | (straddles(i, j) & straddles(j, i))
        return np.unique([i[crossed], j[crossed]])

    def faces(self) -> list[list[np.ndarray]]:
        """Each face to be meshed as loops of steps: its outline, then its holes."""
        tails = self.points[self.ends.ravel()]
        loops = [s for s in self._loops() if not (self.wall[s // 2] & (s % 2 == 1)).any()]
        areas = [
            ((tails[s] - tails[s[0]]).conj() * (tails[s ^ 1] - tails[s[0]])).imag.sum()
            for s in loops
        ]
        faces = [[loops[i]] for i in np.argsort(areas) if areas[i] > 0]
        holes = [loop for loop, area in zip(loops, areas, strict=True) if area <= 0]
        marks, homeless = tails[[hole[0] for hole in holes]], np.ones(len(holes), bool)
        for face in faces:  # the smallest outline around a hole owns it
            todo = np.flatnonzero(homeless)
            start, stop = (tails[s] - marks[todo, None] for s in (face[0], face[0] ^ 1))
            turns = np.angle(stop * start.conj()).sum(1)
            inside = todo[(turns > np.pi) & (start != 0).all(1)]
            face += [holes[i] for i in inside]
            homeless[inside] = False
        return faces

    def _loops(self) -> list[np.ndarray]:
        """Follow each step with the sharpest left turn at its head."""
        tail, head = self.ends.ravel(), self.ends[:, ::-1].ravel()
        order = np.lexsort((np.angle(self.points[head] - self.points[tail]), tail))
        first = np.searchsorted(tail[order], tail[order])
        count = np.bincount(tail)[tail[order]]
        following = np.empty_like(order)
        following[order ^ 1] = order[first + (np.arange(len(order)) - first - 1) % count]
        loops, unseen = [], dict(enumerate(following.tolist()))
        for start in range(len(order)):
            step, loop = start, []
            while step in unseen:
                loop.append(step)
                step = unseen.pop(step)
            if loop:
                loops.append(np.array(loop))
        return loops
