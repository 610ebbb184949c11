"""Names for modes, from the azimuthal harmonics of E in the core.

In a round core, E_x + iE_y varies as exp(ikφ) and E_x − iE_y as exp(−ikφ). The LP order is |k|.
The mode is HE of order 1 − k for k < 1, TE or TM for k = 1, and EH of order k − 1 for k > 1. The
radial order is the number of lobes of that harmonic, out to the widest layer that guides the mode.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from femfiber.modes.observables.cores import View

Labels = tuple[str | None, str | None]
HELD = 0.5  # the share of its power in the core that proves a core mode
MAJORITY = 2 / 3  # of the cores' votes, and of a leaky mode that mixes HE and EH
_FAINT = 0.1  # the share in the core that proves a cladding mode
_PURE = 0.75  # the share of the field that must fit a label
_VOTER = 0.03  # of the brightest core's share; the field in a dimmer one is only a tail
_TRAVELLING = 0.7  # a profile with this much out of phase with its peak is no standing wave
_STRONG, _WEAK = 0.3, 0.02  # of the peak: any lobe, and a whole one where the wave oscillates
# Of the peak, for a lobe that the core's edge cuts short. A guided mode's is whole even at cut-off,
# while a metal or a wall near resonance gives a hollow core's fundamental the start of a second.
_NEARLY_WHOLE = 0.75


def name(kind: str, azimuthal: int, radial: int) -> str:
    return f"{kind}{azimuthal}{',' if max(azimuthal, radial) > 9 else ''}{radial}"


def lobes(profile: np.ndarray, oscillating: np.ndarray) -> int | None:
    """How many lobes a field has along a radius. None if it is not a standing wave.

    Args:
        profile: (radii,) √ρ times the field, which makes a Bessel function's lobes equally high.
        oscillating: (radii,) where Re ε exceeds n_eff². Only there does a weak lobe count, as a
            cladding mode has in the core. Elsewhere it is a vector effect at an interface.
    """
    profile = profile / profile[np.abs(profile).argmax()]
    if np.abs(profile.imag).max() > _TRAVELLING:
        return None
    height = np.abs(profile.real)
    crest = np.append(height[:-1] >= height[1:], False)
    standing = np.abs(profile.imag) < height
    counted = crest & ((height > _STRONG) | (oscillating & (height > _WEAK) & standing))
    counted[[height.argmax(), -1]] = True, height[-1] > _NEARLY_WHOLE
    return 1 + int(np.count_nonzero(np.diff(np.sign(profile.real[counted]))))


def labels(views: list[View]) -> Labels:
    """The vector and LP labels on which the cores that hold the mode agree."""
    domain = views[0].domain
    core, level = domain.survey.core, (domain.n_eff**2).real
    if not level > 0:
        return None, None
    if not core.sites:
        return _named(views[0]) if len(domain.survey.borders) == 1 else (None, None)
    guides = [core.guide(view.site, level) for view in views]
    views = [v if g is v.site else View(domain, g) for v, g in zip(views, guides, strict=True)]
    shares = np.abs([view.share for view in views])
    if not _is_core_mode(views, shares.sum()):
        return None, None
    votes: list[dict[str | None, float]] = [defaultdict(float), defaultdict(float)]
    for view, share in zip(views, shares, strict=True):
        if share > _VOTER * shares.max():
            for vote, label in zip(votes, _judged(view), strict=True):
                vote[label] += share / shares.sum()
    vector, lp = (next((k for k, v in vote.items() if v > MAJORITY), None) for vote in votes)
    return vector, lp


def _is_core_mode(views: list[View], held: float) -> bool:
    domain, site = views[0].domain, views[0].site
    elsewhere = domain.shares.copy()
    elsewhere[[part for view in views for part in view.site.parts]] = 0
    if held > HELD or domain.survey.core.guides_alone((domain.n_eff**2).real, elsewhere):
        return True
    # Without holes or rods around it, nothing else could hold a spread mode to a doped core.
    survey = domain.survey
    layered = np.all(np.abs(survey.centers - site.center) < survey.sizes)
    return held > _FAINT and not (site.parts and layered) and _falls_off(views[0])


def _falls_off(view: View) -> bool:
    """Whether a mode falls steadily beyond its core. A cladding mode rings on."""
    domain, site = view.domain, view.site
    wide = View(domain, site, max(domain.extent / site.radius, 1))
    waves = _harmonics(wide)
    profile, rho = _profile(waves[..., _powers(wide, waves).argmax()]), _radii(wide)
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
    waves, survey = _harmonics(view), view.domain.survey
    share = _powers(view, waves)
    total, k = share.sum(), int(share.argmax())
    share, k = share / total, k if 2 * k < len(share) else k - len(share)
    eps = survey.layout.permittivity_at(survey.wavelength, view.grid[0][:, 0])[:, 3]
    radial = lobes(_profile(waves[..., k]), eps.real > (view.domain.n_eff**2).real)
    if radial is None:
        return None, None
    kind = None
    if k == 1:
        tm, te = (_powers(view, waves[:1, :, 1:2] + s * waves[1:, :, 1:2])[0] for s in (1, -1))
        if max(tm, te) > 2 * _PURE * total:
            kind = "TM" if tm > te else "TE"
    # Strong guidance mixes HE and EH of one order, and the larger part gives the name.
    elif share[k] + share[2 - k] > _PURE and (share[k] > MAJORITY or view.domain.guided):
        kind = "HE" if k < 1 else "EH"
    is_lp = kind or share[list({k, -k})].sum() > _PURE
    return kind and name(kind, abs(k - 1), radial), name("LP", abs(k), radial) if is_lp else None
