"""Results print on consoles that lack µ, λ or ±."""

import ast
import io
import sys

import pytest
from support import ROOT

import femfiber as ff
from femfiber import rse
from femfiber.base.text import legible


def printed(monkeypatch, encoding, *things):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        print(*things, things, sep="\n")
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii", "utf-8"])
def test_every_result_prints(monkeypatch, encoding, holey, expansion, serial, swept):
    things = [holey, holey[0], holey.fiber, expansion, serial, swept, rse.elements(holey)]
    things += [getattr(thing, "report", None) for thing in things]
    text = printed(monkeypatch, encoding, *things, ff.Tabulated([1, 2], [1.4, 1.5]))
    assert "?" not in text
    assert "\\u" not in text
    wavelength = {"cp1252": "lambda (µm)", "cp932": "λ (um)", "ascii": "lambda (um)"}
    assert wavelength.get(encoding, "λ (µm)") in text
    table = printed(monkeypatch, encoding, swept).splitlines()[1:5]
    assert len(set(map(len, table))) == 1


def test_letters_are_spelled_out(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert legible("Δβ₂ ± 1 µm², é光…") == "Deltabeta2 +/- 1 um^2, e\\u5149..."
    monkeypatch.setattr(sys, "stdout", None)  # as under pythonw
    assert legible("µ") == "µ"


def test_every_repr_beyond_ascii_is_printable():
    for path in (ROOT / "femfiber").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.FunctionDef) and node.name in ("__repr__", "__str__"):
                code = ast.unparse(node)
                safe = any(way in code for way in ("@printable", "legible(", "table.text("))
                assert safe or code.isascii(), f"{path}:{node.lineno} needs @printable"
