"""`femfiber disorder`."""

from argparse import Namespace
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from femfiber import plot
from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.base.log import log
from femfiber.cli import console, keys, outputs
from femfiber.cli.solve import solved
from femfiber.cli.study import DISORDER, Study, read
from femfiber.modes import table
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.kinds import KINDS, Amounts, listed, nonzero, recorded, scaled
from femfiber.rse.ensemble import crosscheck
from femfiber.rse.ensemble.disorder import Disorder, checked_count, reach
from femfiber.rse.ensemble.expansion import Expansion
from femfiber.rse.ensemble.lattice import fit_lattice
from femfiber.rse.ensemble.ranking import Ranking, rank_tolerances
from femfiber.rse.ensemble.results import PER_KM, Ensemble
from femfiber.rse.ensemble.statistics import PERCENTS
from femfiber.rse.ensemble.summary import summary
from femfiber.rse.reduced import model_for

_LARGEST_BATCH = 256


@dataclass(frozen=True)
class Plan:
    """The [disorder] section, as the arguments of `Expansion` and of its `sample`.

    Attributes:
        count, checks, ranked: The realizations in all, to solve again, and for each tolerance.
    """

    count: int
    checks: int
    ranked: int
    set_up: dict[str, Any]
    draw: dict[str, Any]


def idealized(study: Study) -> Study:
    """With `measured`, the fibre's ideal lattice and its disorder. Keys that are given prevail."""
    if not study.disorder or not study.disorder.get("measured"):
        return study
    fit = fit_lattice(study.fiber)
    log.info("%r", fit)
    return replace(study, fiber=fit.fiber, disorder=fit.disorder | study.disorder)


def planned(study: Study) -> Plan:
    """The [disorder] section, checked."""
    if study.disorder is None:
        raise InputError("The section is missing. Add it, with a line such as radius = 0.1.")
    given = DISORDER | study.disorder
    amounts = Amounts(**{kind: study.disorder.get(kind, 0.0) for kind in KINDS})
    if not nonzero(amounts):
        raise InputError(f"Nothing changes. Give one or more of {', '.join(KINDS)}.")
    how = {field.name: given[field.name] for field in fields(Disorder) if field.name in given}
    disorder = Disorder(amounts, **how)
    count = checked_count(disorder, "realizations", given["realizations"])
    limits = scaled(amounts, lambda amount: amount * reach(disorder))
    deformation = Deformation.chosen(study.fiber, nonzero(limits), given["inclusions"])
    model_for(deformation).check(deformation, deformation.limits(limits))
    set_up = {**recorded(limits), "inclusions": given["inclusions"], "accuracy": None}
    for key in ("accuracy", "loss_accuracy"):
        if given[key] is not None:
            set_up[key] = checks.positive(key, given[key])
    ranked = checks.integer("ranked", given["ranked"], least=0)
    return Plan(
        count=count,
        checks=checks.integer("checks", given["checks"], least=0),
        ranked=ranked and checked_count(disorder, "ranked", ranked),
        set_up=set_up,
        draw=recorded(amounts) | how,
    )


def run(options: Namespace) -> console.Report:
    study = read(options.study)
    with keys.within(f"{study.path}: [disorder]"):
        study = idealized(study)
        plan = planned(study)
    study.check_solve(study.one_wavelength())
    inputs = study.inputs([study.one_wavelength()]) | {"disorder": plan.set_up | plan.draw}
    with outputs.resumable(options, "ensemble", inputs) as long:
        ensemble, ranking = _sampled(study, plan, long.arguments)
        statistics = summary(ensemble)
        panels = [partial(plot.ensemble, ensemble, quantity) for quantity in _plotted(statistics)]
        if ranking:
            panels.append(partial(plot.ranking, ranking))
        outputs.write(ensemble, panels, long.files, overwrite=long.overwrite)
        check = None
        if plan.checks:
            with console.step("Checking realizations in full") as progress:
                check = crosscheck.compare(ensemble, plan.checks, progress)
    answered = np.isfinite(ensemble.n_eff).all(1)
    data = {
        "wavelength": ensemble.wavelength,
        "realizations": len(ensemble),
        "seed": ensemble.seed,
        **statistics,
        "largest_error": ensemble.error[answered].max(initial=0),
        "largest_loss_error_db_per_m": ensemble.loss_error_db_per_m[answered].max(initial=0),
        "unanswered": int((~answered).sum()),
        "mixed": int(ensemble.mixed.any(1).sum()),
        "ranking": ranking and {name: summary(alone) for name, alone in ranking.items()},
        "check": check and vars(check),
    }
    lines = [_table(ensemble, data), *_verdict(check), *[f"\n{ranking}"] * bool(ranking)]
    return console.Report("\n".join(lines), data, long.files)


def _sampled(study: Study, plan: Plan, running: dict[str, Any]) -> tuple[Ensemble, Ranking | None]:
    """The expansion ends with this call, which frees its memory for the checks."""
    modes = solved(study)
    with console.step("Setting up the expansion"):
        expansion = Expansion(modes, **plan.set_up)
    with console.step(f"Solving {plan.count} realizations") as progress:
        size = min(-(-plan.count // 10), _LARGEST_BATCH)
        ensemble = expansion.sample(
            plan.count, **plan.draw, **running, batch_size=size, progress=progress
        )
    if not plan.ranked:
        return ensemble, None
    with console.step("Ranking the tolerances"):
        return ensemble, rank_tolerances(expansion, ensemble, count=plan.ranked)


def _plotted(statistics: dict[str, Any]) -> list[str]:
    """The loss is shown once, in dB/km."""
    return [quantity for quantity in statistics if quantity != "loss_db_per_m"]


def _table(ensemble: Ensemble, data: dict[str, Any]) -> str:
    disorder = ensemble.disorder
    title = (
        f"{len(ensemble)} realizations at {ensemble.wavelength:g} µm: {listed(disorder.amounts)}, "
        f"{disorder.distribution}, seed {ensemble.seed}\n"
    )
    lines = [table.text(title, _moments(data)), ""]
    if ensemble.loss_db_per_m.any():
        lines += [table.text("Percentiles\n", _percentiles(data)), ""]
    lines.append(f"Largest estimated error in n_eff: {data['largest_error']:.1e}")
    if largest := data["largest_loss_error_db_per_m"]:
        lines.append(f"Largest estimated error in the loss: {PER_KM * largest:.2g} dB/km")
    if data["unanswered"]:
        lines.append(f"Realizations left out, as beyond the expansion: {data['unanswered']}")
    return "\n".join([*lines, f"Realizations that mixed with other modes: {data['mixed']}"])


def _moments(data: dict[str, Any]) -> list[table.Row]:
    def row(name: str, style: str, ideal: float, mean: float, *widths: float) -> table.Row:
        spreads = ("-" if np.isnan(width) else f"{width:.2e}" for width in widths)
        return name, format(ideal + 0, style), format(mean + 0, style), *spreads

    columns = "ideal", "mean", "std", "standard_error"
    rows: list[table.Row] = [("", "ideal", "mean", "spread", "standard error")]
    for key, name, style in (("n_eff", "Re n_eff", ".8f"), ("loss_db_per_m", "loss (dB/m)", ".5g")):
        for i, values in enumerate(zip(*(data[key][column] for column in columns), strict=True)):
            rows.append(row(f"{name}, mode {i}", style, *(value.real for value in values)))
    if (split := data.get("birefringence")) and split["resolved"]:
        rows.append(row("birefringence", ".3g", *(split[column] for column in columns)))
    elif split:
        rows.append(("birefringence", "-", "unresolved", "-", "-"))
    return rows


def _percentiles(data: dict[str, Any]) -> list[table.Row]:
    def values(key: str) -> np.ndarray:
        return np.array([data[key]["ideal"], *data[key]["percentiles"].values()])

    named = {f"loss (dB/km), mode {i}": row for i, row in enumerate(values("loss_db_per_km").T)}
    if "lp11_loss_ratio" in data:
        named["LP11 loss over LP01's"] = values("lp11_loss_ratio")
    head = "", "ideal", *(f"{percent}%" for percent in PERCENTS)
    return [head, *((name, *(f"{x:.4g}" for x in row)) for name, row in named.items())]


def _verdict(check: crosscheck.Comparison | None) -> list[str]:
    if check is None or not check.realizations:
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
