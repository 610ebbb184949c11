"""`femfiber disorder`."""

from argparse import Namespace
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from femfiber import plot
from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.cli import console, keys, outputs
from femfiber.cli.solve import solved
from femfiber.cli.study import DISORDER, Study, read
from femfiber.modes import table
from femfiber.rse.deformation.parameters import KINDS, Amounts
from femfiber.rse.ensemble import crosscheck
from femfiber.rse.ensemble.disorder import Disorder
from femfiber.rse.ensemble.expansion import Expansion
from femfiber.rse.ensemble.results import Ensemble
from femfiber.rse.ensemble.summary import summary
from femfiber.rse.reduced.patches.limits import own_radii, refuse_closing
from femfiber.rse.single.realization import chosen_parts

_LARGEST_BATCH = 256


@dataclass(frozen=True)
class Plan:
    """The [disorder] section, as the arguments of `Expansion` and of its `sample`."""

    count: int
    checks: int
    set_up: dict[str, Any]
    draw: dict[str, Any]


def _plan(study: Study) -> Plan:
    if study.disorder is None:
        raise InputError("The section is missing. Add it, with a line such as radius = 0.1.")
    given = DISORDER | study.disorder
    amounts = Amounts(**{kind: study.disorder.get(kind, 0.0) for kind in KINDS})
    if not amounts._each.any():
        raise InputError(f"Nothing changes. Give one or more of {', '.join(KINDS)}.")
    how = {field.name: given[field.name] for field in fields(Disorder) if field.name in given}
    disorder, count = (
        Disorder(amounts, **how),
        checks.integer("realizations", given["realizations"]),
    )
    if disorder.antithetic and count % 2:
        raise InputError(f"realizations is {count}, but antithetic ones come in pairs.")
    limits = {kind: amount * disorder._reach for kind, amount in vars(amounts).items()}
    parts = chosen_parts(study.fiber, given["inclusions"])
    refuse_closing(own_radii(study.fiber, parts), limits["radius"])
    accuracy = None if given["accuracy"] is None else checks.positive("accuracy", given["accuracy"])
    return Plan(
        count,
        checks.integer("checks", given["checks"], least=0),
        {**limits, "inclusions": given["inclusions"], "accuracy": accuracy},
        vars(amounts) | how,
    )


def run(options: Namespace) -> console.Report:
    study = read(options.study)
    with keys.within(f"{study.path}: [disorder]"):
        plan = _plan(study)
    study.check_solve(study.one_wavelength())
    inputs = study.inputs([study.one_wavelength()]) | {"disorder": plan.set_up | plan.draw}
    with outputs.resumable(options, "ensemble", inputs) as long:
        ensemble = _sampled(study, plan, long.arguments)
        statistics = summary(ensemble)
        panels = [partial(plot.ensemble, ensemble, quantity) for quantity in statistics]
        outputs.write(ensemble, panels, long.files, overwrite=long.overwrite)
        check = None
        if plan.checks:
            with console.step("Checking realizations in full") as progress:
                check = crosscheck.compare(ensemble, plan.checks, progress)
    data = {
        "wavelength": ensemble.wavelength,
        "realizations": len(ensemble),
        "seed": ensemble.seed,
        **statistics,
        "largest_error": ensemble.error.max(),
        "mixed": int(ensemble.mixed.any(1).sum()),
        "check": check and vars(check),
    }
    return console.Report("\n".join([_table(ensemble, data), *_verdict(check)]), data, long.files)


def _sampled(study: Study, plan: Plan, running: dict[str, Any]) -> Ensemble:
    """The expansion ends with this call, which frees its memory for the checks."""
    modes = solved(study)
    with console.step("Setting up the expansion"):
        expansion = Expansion(modes, **plan.set_up)
    with console.step(f"Solving {plan.count} realizations") as progress:
        size = min(-(-plan.count // 10), _LARGEST_BATCH)
        return expansion.sample(
            plan.count, **plan.draw, **running, batch_size=size, progress=progress
        )


def _table(ensemble: Ensemble, data: dict[str, Any]) -> str:
    def row(name: str, style: str, ideal: float, mean: float, *widths: float) -> table.Row:
        spreads = ("-" if len(ensemble) < 2 else f"{width:.2e}" for width in widths)
        return name, format(ideal + 0, style), format(mean + 0, style), *spreads

    rows: list[table.Row] = [("", "ideal", "mean", "spread", "standard error")]
    for key, name, style in (("n_eff", "Re n_eff", ".8f"), ("loss_db_per_m", "loss (dB/m)", ".5g")):
        for i, values in enumerate(zip(*data[key].values(), strict=True)):
            rows.append(row(f"{name}, mode {i}", style, *(value.real for value in values)))
    if "birefringence" in data:
        rows.append(row("birefringence", ".3g", *data["birefringence"].values()))
    amounts = repr(ensemble.disorder.amounts).removeprefix("Amounts(").removesuffix(")")
    title = (
        f"{len(ensemble)} realizations at {ensemble.wavelength:g} µm: {amounts}, "
        f"{ensemble.disorder.distribution}, seed {ensemble.seed}\n"
    )
    return (
        f"{table.text(title, rows)}\n\nLargest estimated error in n_eff: "
        f"{data['largest_error']:.1e}\nRealizations that mixed with other modes: {data['mixed']}"
    )


def _verdict(check: crosscheck.Comparison | None) -> list[str]:
    if check is None:
        return []
    how = "by full FEM on fresh meshes"
    if not check.fresh_meshes:
        how = "with their full fields on the same mesh, as this fiber cannot be redrawn"
    relative = f" ({check.relative_loss:.3%})" if check.relative_loss else ""
    return [
        f"Realizations {', '.join(map(str, check.realizations))} solved again {how}:",
        f"  largest difference {check.n_eff:.1e} in n_eff, "
        f"and {check.loss_db_per_m:.2g} dB/m{relative} in loss",
    ]
