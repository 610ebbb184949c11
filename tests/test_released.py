"""A program written against a release keeps working."""

import json

import public_surface
import pytest
from support import DATA

RELEASES = sorted((DATA / "released").glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text())


def accepts(new, old):
    """Whether every call that fits the parameters `old` means the same with `new`."""
    positional = [p for p in old if p[1] != "KEYWORD_ONLY"]
    added = [p for p in new if p[0] not in [name for name, *_ in old]]
    return (
        new[: len(positional)] == positional
        and all(p in new for p in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_a_moved_renamed_or_newly_required_parameter_is_a_break():
    a, b, c = (["a", "POSITIONAL_OR_KEYWORD", None], *([k, "KEYWORD_ONLY", "1"] for k in "bc"))
    assert accepts([a, c, b], [a, b])
    assert not accepts([a, c], [a, b])
    assert not accepts([["z", "POSITIONAL_OR_KEYWORD", "0"], a], [a])
    assert not accepts([a, ["c", "KEYWORD_ONLY", None]], [a])
    assert not accepts([a, ["b", "KEYWORD_ONLY", "2"]], [a, b])


def test_names_and_signatures_are_kept(release):
    now = public_surface.names()
    assert not release["names"].keys() - now.keys()
    assert not {
        name: now[name]
        for name, old in release["names"].items()
        if old is not None and not accepts(now[name], old)
    }


def test_commands_and_flags_are_kept(release):
    for command, flags in release["flags"].items():
        assert set(flags) <= set(public_surface.flags(command))
