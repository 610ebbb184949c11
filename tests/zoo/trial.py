"""One fibre of the zoo, solved and judged; and the table of docs/validation.md.

cd tests && python -m zoo.trial FIRST_SEED COUNT
"""

import sys
from dataclasses import dataclass

import numpy as np
from zoo.families import FAMILIES, family, specimen
from zoo.judges import WrongMode

import femfiber as ff
from femfiber.base.errors import collected

ACCURACY, LOSS_ACCURACY, FAINTEST_LOSS = 1e-7, 5e-3, 1e-12  # what `solve` aims at by default


@dataclass(frozen=True)
class Verdict:
    """The worse of the two modes. Errors count only beyond the judge's own.

    Attributes:
        right: Both n_eff and the loss meet the default targets.
        error, loss: Absolute in n_eff, and relative in the loss if that is not too faint.
        ratio: The largest true error over its estimate, in n_eff or in the loss.
    """

    warnings: list[str]
    right: bool
    error: float = np.inf
    loss: float = np.inf
    ratio: float = np.inf

    @property
    def another_mode(self):
        """Whether it is not the judge's mode at all, so that the difference is no error."""
        return self.error > 100 * ACCURACY


def solved(seed):
    """The modes with no guess, and the warnings."""
    drawn = specimen(seed)
    with collected() as warnings:
        return ff.solve(drawn.fiber, drawn.wavelength), warnings


def judged(seed, modes, warnings):
    try:
        reference = specimen(seed).judge(modes.n_eff)
    except WrongMode:
        return Verdict(warnings, right=False)
    true = reference.n_eff
    off = min(modes.n_eff - true, modes.n_eff - true[::-1], key=lambda d: np.abs(d).sum())
    error = np.maximum(np.abs(off) - reference.error, 0)
    loss = np.maximum(np.abs(off.imag) - reference.loss_error, 0)
    per_db = 1e-6 * modes.wavelength * np.log(10) / (40 * np.pi)
    estimates = [*modes.error, *(per_db * mode.loss_error_db_per_m for mode in modes)]
    ratio = np.concatenate([error, loss]) / np.maximum(estimates, 1e-300)
    relative = float((loss / np.maximum(true.imag, FAINTEST_LOSS / LOSS_ACCURACY)).max())
    right = bool(error.max() < ACCURACY and relative < LOSS_ACCURACY)
    return Verdict(warnings, right, float(error.max()), relative, float(ratio.max()))


def table(verdicts):
    """Markdown rows, from {seed: verdict}."""
    groups = {f.__name__: [v for s, v in verdicts.items() if family(s) is f] for f in FAMILIES}
    for name, group in (groups | {"all": list(verdicts.values())}).items():
        quiet = [verdict for verdict in group if not verdict.warnings]
        right = sum(verdict.right for verdict in quiet)
        errors = [(v.error, v.loss, v.ratio) for v in group if not (v.warnings and v.another_mode)]
        error, loss, ratio = np.max(errors or [[0] * 3], 0)
        counts = f"{len(group)} | {right} | {len(group) - len(quiet)} | {len(quiet) - right}"
        yield f"| {name} | {counts} | {error:.0e} | {loss:.0e} | {ratio:.1f} |"


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    print(*table({s: judged(s, *solved(s)) for s in range(first, first + count)}), sep="\n")
