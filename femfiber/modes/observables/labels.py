"""Names for modes, from the azimuthal harmonics of E in the core.

In a round core, E_x + iE_y varies as exp(ikφ) and E_x − iE_y as exp(−ikφ). The LP order is |k|.
The mode is HE of order 1 − k for k < 1, TE or TM for k = 1, and EH of order k − 1 for k > 1.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from femfiber.modes.observables.cores import View

Labels = tuple[str | None, str | None]
_PURE = 0.75  # the share of the field that must fit a label
_HELD, _FAINT = 0.5, 0.1  # core fractions that prove a core mode, and a cladding mode


def name(kind: str, azimuthal: int, radial: int) -> str:
    return f"{kind}{azimuthal}{',' if max(azimuthal, radial) > 9 else ''}{radial}"


def lobes(profile: np.ndarray) -> int | None:
    """How many strong lobes √ρ times a field has. None if it is not a standing wave."""
    profile = profile / profile[np.abs(profile).argmax()]
    if np.abs(profile.imag).max() > 0.7:
        return None
    return 1 + int(np.count_nonzero(np.diff(np.sign(profile.real[np.abs(profile.real) > 0.3]))))


def labels(views: list[View]) -> Labels:
    """The vector and LP labels on which the cores that hold the mode agree."""
    first, held = views[0], sum(abs(view.share) for view in views)
    if not (first.domain.n_eff**2).real > 0 or not _is_core_mode(views, held):
        return None, None
    votes: list[dict[str | None, float]] = [defaultdict(float), defaultdict(float)]
    for view in views:
        if abs(view.share) > 0.03 * abs(first.share):
            for vote, label in zip(votes, _judged(view), strict=True):
                vote[label] += abs(view.share) / held
    vector, lp = (next((k for k, v in vote.items() if v > 2 / 3), None) for vote in votes)
    return vector, lp


def _is_core_mode(views: list[View], held: float) -> bool:
    domain = views[0].domain
    cladding = np.delete(domain.survey.highest, [p for view in views for p in view.site.parts])
    if views[0].site.parts and (domain.n_eff**2).real > cladding.max():
        return True  # only the cores can guide it, however far its tail reaches
    # Without holes or rods around it, nothing else could hold a spread mode to a doped core.
    plain = views[0].site.parts and len(cladding) <= 3
    if plain or not _FAINT < held <= _HELD:
        return held > _HELD
    # A spread core mode falls off steadily, but a cladding mode rings on beyond the core.
    site = views[0].site
    wide = View(domain, site, max(domain.extent / site.radius, 1))
    waves = _harmonics(wide)
    profile = _profile(waves[..., _powers(wide, waves).argmax()])
    rho = np.abs(wide.grid[0][:, 0] - site.center)
    outer = (profile / profile[np.abs(rho - site.radius).argmin()]).real
    beyond = np.cumsum((outer < 0) & (rho > site.radius)) > 0
    power = wide.power.sum(1)
    return bool(power[beyond].sum() < (1 - _PURE) * power.sum())


def _judged(view: View) -> Labels:
    found = _named(view)
    if found[1] is None and view.domain.basis.curvature:  # a bend pushes a mode off the axis
        centroid = complex(np.average(view.grid[0], weights=view.power))
        return _named(replace(view, site=replace(view.site, center=centroid)))
    return found


def _harmonics(view: View) -> np.ndarray:
    """√ρ times the harmonics k of E_x + iE_y and −k of E_x − iE_y, (2, radii, k)."""
    ex, ey, _ = view.fields[0]
    waves = np.array([np.fft.fft(ex + 1j * ey, norm="forward"), np.fft.ifft(ex - 1j * ey)])
    return waves * np.sqrt(_radii(view))[:, None]


def _radii(view: View) -> np.ndarray:
    return np.abs(view.grid[0][:, 0] - view.site.center)


def _powers(view: View, waves: np.ndarray) -> np.ndarray:
    """∫ |E|² dA in each of the last axis's harmonics, up to a common factor."""
    return view.grid[1][:, 0] / _radii(view) @ (np.abs(waves) ** 2).sum(0)


def _profile(waves: np.ndarray) -> np.ndarray:
    """The radial profile that rows (n, radii) have in common."""
    return np.linalg.svd(waves, full_matrices=False)[2][0]


def _named(view: View) -> Labels:
    waves = _harmonics(view)
    share = _powers(view, waves)
    total, k = share.sum(), int(share.argmax())
    share, k = share / total, k if 2 * k < len(share) else k - len(share)
    radial = lobes(_profile(waves[..., k]))
    if radial is None:
        return None, None
    kind = None
    if k == 1:
        tm, te = (_powers(view, waves[:1, :, 1:2] + s * waves[1:, :, 1:2])[0] for s in (1, -1))
        if max(tm, te) > 2 * _PURE * total:
            kind = "TM" if tm > te else "TE"
    # Strong guidance mixes HE and EH of one order, and the larger part gives the name.
    elif share[k] + share[2 - k] > _PURE and (share[k] > 2 / 3 or view.domain.guided):
        kind = "HE" if k < 1 else "EH"
    is_lp = kind or share[list({k, -k})].sum() > _PURE
    return kind and name(kind, abs(k - 1), radial), name("LP", abs(k), radial) if is_lp else None
