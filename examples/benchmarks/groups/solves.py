"""One solve against NGSolve and femwell.

A peer's settings are the cheapest that a wider search found sufficient, and then a spare one.
"""

from functools import cache

import numpy as np
from cases import DISORDERED, PCF, SIX_HOLES, STEP_INDEX, Case
from rows import Row, race
from solvers import FEMFIBER, UNGUESSED, femwell, holey_seconds, ngsolve
from timing import RUNS

import femfiber as ff

TITLE = "One solve"
# Order, largest element in µm, and elements per radius of curvature.
_SETTINGS = {
    (PCF, 1e-7): [(3, 2.0, 1.0), (4, 2.0, 1.0)],
    (PCF, 1e-8): [(5, 2.0, 1.0), (6, 2.0, 1.0)],
    (DISORDERED[0], 1e-7): [(4, 2.0, 1.0), (5, 2.0, 1.0)],
    (SIX_HOLES, 1e-8): [(5, 2.0, 3.0), (6, 2.0, 3.0)],
}
_ROUGH = {  # for the picture alone
    PCF: [(4, 2.0, 0.7)],
    DISORDERED[0]: [(3, 2.0, 0.7), (3, 2.0, 1.0)],
    SIX_HOLES: [(4, 2.0, 2.0), (5, 2.0, 2.0)],
    STEP_INDEX: [(24,), (32,)],
}
_TUBES = [(3, 0.75), (3, 0.6), (4, 0.75)]  # order, and the elements' size in the glass
_NANF = Case(
    ff.antiresonant(15, 10, 0.42, 1.444, nested_radius=5),
    1.55,
    np.full(2, 0.9993339602 + 2.6235e-11j),
)


@cache
def _ngsolve_seconds(case, accuracy):
    return holey_seconds(case, accuracy, _SETTINGS[case, accuracy])


def holey(solver, case, accuracy, times):
    return race(solver.seconds(case, accuracy), "NGSolve", _ngsolve_seconds(case, accuracy), times)


def step_index():
    ours, theirs = (solver.seconds(STEP_INDEX, 1e-8) for solver in (FEMFIBER, femwell()))
    return race(ours, "femwell", theirs, 10)


def nested_tubes(case, half):
    peer = ngsolve("tubes", *((*setting, half) for setting in _TUBES))
    name = "NGSolve, half plane" if half else "NGSolve"
    return race(UNGUESSED.seconds(case, 1e-7, 2), name, peer.seconds(case, 1e-7, 2), 2)


def disordered_nanf():
    """Radii off by up to 0.3 µm and walls by 5%, all tubes still fused. We judge both solvers."""
    rng, bore, tubes = np.random.default_rng(0), _NANF.fiber.inclusions[-1], []
    for turn in np.exp(2j * np.pi * np.arange(6) / 6):
        outer, inner = rng.uniform([9.7, 4.8], [10.3, 5.2])
        walls = 0.42 * rng.uniform(0.95, 1.05, 2)
        first = bore.radius + 0.14 - outer  # each is sunk 0.14 µm into what holds it
        second = first + outer - walls[0] + 0.14 - inner
        for z, radius, wall in (first * turn, outer, walls[0]), (second * turn, inner, walls[1]):
            tubes.append(ff.Tube(z.real, z.imag, radius, wall, 1.444))
    fiber = ff.Fiber(1.444, [*tubes, bore], core=(0, 0))
    exact = ff.solve(fiber, 1.55, near=_NANF.guess, loss_accuracy=1e-3).n_eff
    return nested_tubes(Case(fiber, 1.55, exact), half=False)


ROWS = [
    Row("The PCF to 1e-7", lambda: holey(FEMFIBER, PCF, 1e-7, 5)),
    Row("The PCF to 1e-7, femfiber with no guess", lambda: holey(UNGUESSED, PCF, 1e-7, 3.5)),
    Row("The PCF to 1e-8", lambda: holey(FEMFIBER, PCF, 1e-8, 2)),
    Row("A disordered PCF to 1e-7", lambda: holey(FEMFIBER, DISORDERED[0], 1e-7, 3)),
    Row("The six-hole fibre to 1e-8", lambda: holey(FEMFIBER, SIX_HOLES, 1e-8, 1)),
    Row("A step-index fibre to 1e-8", step_index),
    Row("The NANF, femfiber with no guess", lambda: nested_tubes(_NANF, half=True)),
    Row("A disordered NANF, femfiber with no guess", disordered_nanf, cap=60),
]


def draw(docs):
    """Plot error against time for the runs so far and a few more. Returns the page's line."""
    from matplotlib.figure import Figure

    titles = {
        PCF: "The PCF",
        DISORDERED[0]: "A disordered PCF",
        SIX_HOLES: "Six holes",
        STEP_INDEX: "Step index",
    }
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    for ax, (case, title) in zip(figure.subplots(1, 4, sharey=True), titles.items(), strict=True):
        for accuracy in (1e-6, 1e-7, 1e-8):
            FEMFIBER.run(case, accuracy, (True,))
        peer = femwell() if case is STEP_INDEX else ngsolve("holey")
        for setting in _ROUGH[case]:
            peer.run(case, 1e-7, setting)
        for name, marker in ("femfiber", "o"), ("NGSolve", "s"), ("femwell", "s"):
            runs = [run for run in RUNS if run.case is case and run.solver == name]
            runs.sort(key=lambda run: -run.seconds)
            if best := {float(f"{run.error:.0e}"): run for run in runs}:  # of repeats, the fastest
                points = [(run.seconds, run.error) for run in best.values()]
                ax.loglog(*np.transpose(points), marker, label=name, markersize=5)
        ax.set(title=title, xlabel="time (s)", xlim=(0.02, 20))
        ax.grid(alpha=0.3)
        ax.legend(loc="best")
    figure.axes[0].set_ylabel("error in n_eff")
    figure.savefig(docs / "images" / "performance.png", dpi=100)
    return "![Error against time for femfiber and its peers](images/performance.png)"
