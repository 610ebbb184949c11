"""Meshes of a slice of a fibre between two rays from its centre, which is the origin.

All slices that share a `Frame` have the same vertices on their rays, so they join conformingly.
"""

from dataclasses import dataclass

import numpy as np

from femfiber.geometry.curves import TOUCH, Oval
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.shapes import figure_of
from femfiber.meshing.arcs import discretized, divides, junctions, split
from femfiber.meshing.build import exterior
from femfiber.meshing.corners import corner_sizes
from femfiber.meshing.fill import fill
from femfiber.meshing.mesh import Mesh, Triangles, merge, rising
from femfiber.meshing.rings import lobatto, side_points
from femfiber.meshing.sizing import Sizing, divide, graded, sampled


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    """What the meshes of all slices have in common.

    Attributes:
        radii: Of a ray's vertices in µm, from zero to the circle where the PML begins.
    """

    radii: np.ndarray
    sizing: Sizing

    @classmethod
    def past(cls, walls: np.ndarray, bore: float, radius: float, sizing: Sizing) -> "Frame":
        """For rays that pass glass `walls`, leave a `bore`, and reach the PML at `radius`.

        `walls` are points x + iy, for a ray along the x axis. The bore is the last part.
        """
        air, glass = sizing.largest[[-1, 0]]
        sources = np.append(walls, bore)

        def size(r: np.ndarray) -> np.ndarray:
            return np.minimum(air, graded(r, sources, np.full(len(sources), glass)))

        inside = divide(*sampled(size, np.asarray, np.array([0, bore])))
        beyond = np.linspace(bore, radius, 1 + int(np.ceil((radius - bore) / glass - TOUCH)))
        return cls(radii=np.concatenate([inside, beyond[1:]]), sizing=sizing)

    @property
    def circle(self) -> Oval:
        return Oval(0, self.radii[-1], self.radii[-1])

    def inside(self, fiber: Fiber, rays: np.ndarray) -> Mesh:
        """The slice of `fiber` between two angles in radians, up to the circle.

        The vertex numbers rise outwards along each ray, and counter-clockwise along the circle.
        """
        first, second = (self.radii * np.exp(1j * angle) for angle in rays)
        rim = side_points(self.circle, False, self._cuts(rays))
        fixed = np.concatenate([lobatto(first), rim, lobatto(second[::-1])])
        return self._joined(self._filled(fiber, rays, fixed), rays)

    def outside(self, rays: np.ndarray) -> Mesh:
        """The PML between two angles, numbered like the `inside`."""
        return self._joined(exterior(self.circle, self._cuts(rays), self.sizing), rays)

    def _cuts(self, rays: np.ndarray) -> np.ndarray:
        """The angles of the circle's vertices. An even number of sides keeps a mirror line."""
        pairs = np.ceil(self.circle.size * (rays[1] - rays[0]) / (2 * self.sizing.largest[0]))
        return np.linspace(rays[0], rays[1], 2 * int(pairs) + 1)

    def _filled(self, fiber: Fiber, rays: np.ndarray, fixed: np.ndarray) -> Triangles:
        curves = [curve for shape in fiber.inclusions for curve in figure_of(shape).outline]
        corners, size = junctions(curves), self.circle.size
        stops = np.concatenate([fixed[:, 0], corners])
        arcs = [
            arc
            for curve in curves
            for arc in split(curve, stops)
            if rays[0] < np.angle(arc.middle) < rays[1] and divides(arc, fiber)
        ]
        sources = (
            np.concatenate([fixed.mean(1), corners]),
            np.concatenate(
                [
                    np.abs(fixed[:, -1] - fixed[:, 0]),
                    corner_sizes(fiber, curves, corners, self.sizing, size),
                ]
            ),
        )
        arcs = discretized(arcs, fiber, curves, self.sizing, sources)
        return fill(fiber, arcs, fixed, self.sizing, 10 * TOUCH * size)[0]

    def _joined(self, triangles: Triangles, rays: np.ndarray) -> Mesh:
        """The mesh with its vertices numbered by radius, and at equal radii by angle."""
        tolerance, corners = 10 * TOUCH * self.circle.size, triangles.nodes[:, :3]
        numbers = merge(corners, tolerance)
        points = np.zeros(numbers.max() + 1, complex)
        points[numbers] = corners
        beyond = np.round((np.abs(points) - self.circle.size) / tolerance)
        rank = np.argsort(np.lexsort((np.angle(points), beyond)))
        vertices, nodes = rising(rank[numbers], triangles.nodes)
        return Mesh(vertices, nodes, triangles.part, triangles.collar, 0, self.circle.size)
