"""The conditions of many layers, solved by carrying the core's waves outwards face by face.

That takes a time linear in the layers, where their whole matrix takes its cube. After each layer
the carried fields Y are made orthonormal again, Y = QR, so that the one which grows fastest does
not swamp the other (Godunov's method). The symbols are those of `layers`.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Waves:
    """The tangential fields of one kind of cylinder function, at one face of several layers.

    Attributes:
        fields: (layers, points, components, mixtures), for functions divided by exp(`log`).
        log: (layers, points).
    """

    fields: np.ndarray
    log: np.ndarray


class Transfer:
    """From J at each layer's outer face and H at its inner one, where each is largest.

    `J` and `H` have one entry for each face. `J_inner` and `H_outer` are the same functions at the
    other face of the layers between the core and the background.
    """

    def __init__(self, *, J: Waves, H: Waves, J_inner: Waves, H_outer: Waves) -> None:
        count = J.fields.shape[-1]
        self.scales = np.concatenate([J.log, H.log])
        self.growth = J.log[1:] - J_inner.log
        decay = np.exp(H_outer.log - H.log[:-1] - self.growth)[..., None, None]
        inner = np.concatenate([J_inner.fields, H.fields[:-1]], axis=-1)
        outer = np.concatenate([J.fields[1:], decay * H_outer.fields], axis=-1)
        carried, factor = np.linalg.qr(J.fields[0])
        self.factors, self.contents = [factor], []
        for entering, leaving in zip(np.linalg.inv(inner), outer, strict=True):
            self.contents.append(entering @ carried)
            carried, factor = np.linalg.qr(leaving @ self.contents[-1])
            self.factors.append(factor)
        self.last = np.concatenate([carried, -H.fields[-1]], axis=-1)
        self.log_scale = count * (J.log[0] + self.growth.sum(0) + H.log[-1])

    def log_determinant(self) -> np.ndarray:
        """That (points,) of the conditions at the last face, for the unscaled functions."""
        sign, size = np.linalg.slogdet(self.last)
        diagonals = np.diagonal(np.array(self.factors), axis1=-2, axis2=-1)
        return size + 1j * np.angle(sign) + np.log(diagonals).sum((0, -1)) + self.log_scale

    def amplitudes(self) -> np.ndarray:
        """Those (2 × faces, mixtures) of all J and then all H, if the first point is a mode."""
        carried, outside = np.split(null_vector(self.last[0]), 2)
        J, H = [], [outside]
        for k in range(len(self.contents) - 1, -1, -1):
            carried = np.linalg.solve(self.factors[k + 1][0], carried)
            rising, falling = np.split(self.contents[k][0] @ carried, 2)
            shrink = np.exp(-self.growth[k, 0])
            carried = shrink * carried
            J.append(rising)
            H.append(shrink * falling)
        J.append(np.linalg.solve(self.factors[0][0], carried))
        result = np.array(J[::-1] + H[::-1])
        return result / np.abs(result).max()


def null_vector(matrix: np.ndarray) -> np.ndarray:
    size = np.abs(matrix).max(0)
    return np.linalg.svd(matrix / size)[2][-1].conj() / size
