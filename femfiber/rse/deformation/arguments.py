"""The kinds of change as users meet them: as keywords, as attributes and as arrays."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.rse.deformation.kinds import COUNT, KINDS, Kind

ROUNDING = 1e-9  # the share by which a change may pass its limit, as 0.3 − 0.2 passes 0.1
_NOTHING = 1e-15  # what is left of a difference between equal numbers, which passes a zero limit

Changes = dict[str, np.ndarray]  # by kind, (..., inclusions, 1 or 2 components)
_Function = TypeVar("_Function", bound=Callable[..., Any])


def keywords(default: Any) -> Callable[[_Function], _Function]:
    """Make a function's `**` stand for one keyword for each kind, in help and in study files."""

    def decorate(function: _Function) -> _Function:
        signature, only = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        *given, rest = signature.parameters.values()
        own = [rest.replace(name=name, kind=only, default=default) for name in KINDS]
        split = sum(parameter.kind is not only for parameter in given)
        whole = signature.replace(parameters=[*given[:split], *own, *given[split:]])

        @functools.wraps(function)
        def checked(*arguments: Any, **options: Any) -> Any:
            for name in options.keys() - whole.parameters.keys():
                raise TypeError(
                    f"{function.__qualname__} has no argument {name!r}."
                    f"{checks.nearest(name, whole.parameters)}"
                )
            return function(*arguments, **options)

        vars(checked)["__signature__"] = whole
        return cast(_Function, checked)

    return decorate


class ByKind:
    """A result with one attribute for each kind of change, once `attributes` has added them."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> np.ndarray: ...


def attributes(cls: type[ByKind], read: Callable[[Any, Kind], np.ndarray], doc: str) -> None:
    """Give a class a property for each kind. `doc` may hold {pair} and {unit}."""

    def getter(kind: Kind) -> Callable[[Any], np.ndarray]:
        return lambda result: read(result, kind)

    for kind in KINDS.values():
        text = doc.format(pair=", 2" * len(kind.tail), unit=kind.symbol or f"units of {kind.name}")
        setattr(cls, kind.name, property(getter(kind), doc=text))


def gathered(given: Mapping[str, Any], limits: Callable[[Kind], np.ndarray]) -> Changes:
    """Users' arrays, checked and broadcast against each other.

    Args:
        given: By kind, an array or None.
        limits: Gives the limit (inclusions,) of a kind.
    """
    arrays = {
        name: _checked(kind, given[name], limits(kind))
        for name, kind in KINDS.items()
        if given.get(name) is not None
    }
    if not arrays:
        raise InputError(f"Nothing changes. Give one or more of {', '.join(KINDS)}.")
    try:
        shape = np.broadcast_shapes(*(array.shape[:-2] for array in arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{name} has shape {np.shape(given[name])}" for name in arrays)
        raise InputError(f"{shapes}. Give the same number of realizations in each.") from None
    return {name: np.broadcast_to(a, shape + a.shape[-2:]) for name, a in arrays.items()}


def stacked(changes: Changes, rows: np.ndarray) -> np.ndarray:
    """θ (len(rows), inclusions, COUNT) of some realizations, counted in C order."""
    *batch, inclusions, _ = next(iter(changes.values())).shape
    theta = np.zeros((len(rows), inclusions, COUNT))
    for name, array in changes.items():
        theta[..., KINDS[name].axes] = array[np.unravel_index(rows, batch) if batch else ()]
    return theta


def _checked(kind: Kind, value: Any, limits: np.ndarray) -> np.ndarray:
    array, tail = checks.array(kind.name, value, unit=kind.unit), (len(limits), *kind.tail)
    if array.shape[-len(tail) :] != tail:
        raise InputError(
            f"{kind.name} has shape {array.shape}, but must have "
            f"(..., {', '.join(map(str, tail))}) for the {len(limits)} inclusions."
        )
    components = array if kind.tail else array[..., None]
    excess = np.abs(components) - limits[:, None] * (1 + ROUNDING)
    if excess.max(initial=0) > _NOTHING:
        where = np.unravel_index(excess.argmax(), excess.shape)
        raise InputError(
            f"{kind.name} holds {components[where]:g} at {list(map(int, where[: array.ndim]))}, "
            f"beyond the expansion's limit of {limits[where[-2]]:g}. Give changes, not absolute "
            f"values, or set up an Expansion with {kind.name}={abs(components[where]):.3g} or more."
        )
    return components
