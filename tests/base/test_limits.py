"""The stated limits, and the default memory limit."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import femfiber as ff
from femfiber.base import limits

TOO_MUCH = {
    "ff.hexagonal_pcf(400, 2.3, 0.6, 1.44)": limits.RINGS,
    "ff.bandgap_pcf(100_000, 10, 3, 1.45, 1.47)": limits.RINGS,
    "ff.birefringent_pcf(10**30, 2.3, 0.6, 1, 1.44)": limits.RINGS,
    "ff.Fiber(1.44, [ff.Circle(0, 0, 1, 1.0)] * 10**6)": limits.HOLES,
    "ff.layered(np.arange(1, 10**6), [1.44] * 10**6)": limits.HOLES,
    "ff.suspended_core(1, 1e-9, 5, 1.44, holes=10**8)": limits.HOLES,
    "ff.antiresonant(15, 1e-8, 1e-9, 1.44, tubes=10**8)": limits.HOLES,
    "ff.load_holes('holes.csv', 1.44)": limits.HOLES,
    "ff.Polygon(np.exp(1j * np.linspace(0, 6, 10**5)).view(float).reshape(-1, 2), 1.0)": (
        limits.VERTICES
    ),
    "ff.sweep(modes.fiber, np.linspace(1, 2, 10**7))": limits.WAVELENGTHS,
    "ff.sweep(print, range(10**12), wavelength=1)": limits.WAVELENGTHS,
    "ff.Spline(np.ones((10**5, 2)), 1.0)": limits.VERTICES,
    "rse.Expansion(modes, position=20)": limits.POSITION,
    "rse.Expansion(modes, ellipticity=5)": limits.ELLIPTICITY,
    "rse.Expansion(modes, index=1e4)": limits.INDEX,
    "rse.Expansion(modes, radius=0.01).sample(10_000_000_000)": limits.REALIZATIONS,
}
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (6_000_000 * 1024,) * 2)
import numpy as np, femfiber as ff
from femfiber import rse
from femfiber.base.limits import default_memory_limit
print(default_memory_limit())
modes = ff.solve(ff.layered([2], [1.47, 1.45]), 1.0, accuracy=1e-4)
for call in sys.argv[1:]:
    try:
        print(eval(call))
    except ff.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_each_limit_refuses_by_name_under_a_ulimit(tmp_path):
    (tmp_path / "holes.csv").write_text("x,y,radius\n" + "1,2,0.5\n" * 10**6)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *TOO_MUCH], cwd=tmp_path, capture_output=True, timeout=300
    )
    assert not done.returncode, done.stderr
    memory, *messages = done.stdout.decode(errors="replace").splitlines()
    assert float(memory) <= 3.072
    for message, limit in zip(messages, TOO_MUCH.values(), strict=True):
        assert f"over the limit of {limit.most:,} {limit.of}" in message


def test_the_manual_lists_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    for limit in vars(limits).values():
        assert not isinstance(limit, limits.Limit) or f"| {limit.most:,} " in page


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A mock with 64 GB and no ulimits, as on Windows. Call it with its cgroups' files."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64e9))
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(limits, "_MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)

    def limit(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return limits.default_memory_limit()

    return limit


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 32),
        ({"own": "0::/", "memory.max": "max"}, 32),
        ({"own": "0::/job/step", "job/step/memory.max": "max", "job/memory.max": 4 * 10**9}, 2),
        ({"own": "0::/hidden/by/docker", "memory.max": 2 * 10**9}, 1),
        ({"own": "3:cpu:/\n2:memory:/job", "memory/job/memory.limit_in_bytes": 6 * 10**9}, 3),
        ({"own": "2:memory:/", "memory/memory.limit_in_bytes": 2**63 - 4096}, 32),
    ],
)
def test_the_default_memory_limit_follows_cgroups(machine, files, expected):
    assert machine(files) == expected


def test_a_solve_keeps_to_its_cgroup(machine):
    machine({"own": "0::/", "memory.max": 2 * 10**5})
    with pytest.raises(ff.InputError, match=r"limit of 0\.0001 GB"):
        ff.solve(ff.layered([2], [1.47, 1.45]), 1.0)
