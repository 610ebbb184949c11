"""Shapes in a study file: tables such as { shape = "circle", x = 0, y = 0, radius = 4, ... }."""

from collections.abc import Callable
from typing import Any

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.cli import keys
from femfiber.geometry.shapes import Shape, shape_kinds


def shape(table: Any, value: Callable[[str, Any], Any]) -> Shape:
    """The shape that a table describes. `value(key, entry)` reads each of its arguments."""
    if not isinstance(table, dict) or "shape" not in table:
        raise InputError(
            f"{checks.shown(table)} names no shape. Write a table such as "
            '{ shape = "circle", x = 0, y = 0, radius = 4, material = 1.45 }.'
        )
    given = dict(table)
    keys.choose("shape", kind := given.pop("shape"), shape_kinds())
    keys.check(given, keys.of(shape_kinds()[kind]))
    return shape_kinds()[kind](**{key: value(key, entry) for key, entry in given.items()})


def inclusions(tables: Any, value: Callable[[str, Any], Any]) -> list[Shape]:
    """The shapes of a list of tables."""
    shapes = []
    for i, table in enumerate(tables if isinstance(tables, list) else [tables]):
        with keys.within(f"inclusion {i}:"):
            shapes.append(shape(table, value))
    return shapes
