"""The largest inputs that are accepted, and the memory that this process may use.

Each limit lies well above real use, so that only a slip meets it. docs/limits.md lists them.
"""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from femfiber.base.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Limit:
    """The most that is accepted of something.

    Attributes:
        most: The largest value that passes.
        of: What it counts, as it reads after the number.
        advice: What to do about a larger one.
    """

    most: float
    of: str
    advice: str

    def check(self, name: str, value: float) -> None:
        """Refuse a `value` past the limit. Call it before anything of that size is made."""
        if value > self.most:
            shown = f"{value:,}" if isinstance(value, int) else f"{value:.4g}"
            raise InputError(
                f"{name} is {shown}, over the limit of {self.most:,} {self.of}. {self.advice}"
            )


# Real lattices have up to about 15 rings. The 7,650 holes of 50 are within the next limit.
RINGS = Limit(most=50, of="rings", advice="Distant rings do not affect a core's modes; use fewer.")
# Micrographs show some hundreds, and 10,000 take tens of GB to solve.
HOLES = Limit(
    most=10_000, of="holes or other inclusions", advice="Keep only those around the core."
)
# Every vertex is a corner that the mesh must resolve. A traced outline has some hundreds.
VERTICES = Limit(most=10_000, of="vertices in one shape", advice="Keep every tenth, or fewer.")
# A spectrometer gives some thousands.
WAVELENGTHS = Limit(
    most=100_000,
    of="wavelengths or values in one sweep",
    advice="Sweep fewer, and interpolate between them.",
)
# The results of a pair of modes then take 0.6 GB, and means are known to 0.03% of the spread.
REALIZATIONS = Limit(
    most=10_000_000,
    of="realizations in one ensemble",
    advice="Draw several ensembles, with different seeds.",
)
# Amplitudes of disorder. A radius needs no entry: its limit is where an inclusion closes.
POSITION = Limit(
    most=1,
    of="radius of the fibre for a change of position",
    advice="Give the largest displacement, in µm.",
)
ELLIPTICITY = Limit(
    most=1,  # where a semi-axis vanishes
    of="for a change of ellipticity",
    advice="Give the relative change of the semi-axes, as 0.02 for 2%.",
)
INDEX = Limit(
    most=3,  # from air to germanium
    of="for a change of index",
    advice="Give the largest change in the refractive index, as in 1e-4.",
)

_MEMORY_SHARE = 0.5  # the rest is for the user's own data, and for the error of our estimates
_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def default_memory_limit() -> float:
    """In GB: half the least of the machine's memory, the cgroups' limits and the ulimits."""
    import psutil

    least = min(psutil.virtual_memory().total, *_cgroup_limits(), *_ulimits(), float("inf"))
    return _MEMORY_SHARE * least / 1e9


def _ulimits() -> list[int]:
    """The bytes that `ulimit -v` and `ulimit -d` allow."""
    try:
        import resource
    except ImportError:  # Windows has none
        return []
    soft = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return [limit for limit in soft if limit != resource.RLIM_INFINITY]


def _cgroup_limits() -> list[int]:
    """The bytes that this process's cgroup and those above it allow, as Docker and Slurm set."""
    try:
        memberships = [line.split(":", 2) for line in _MEMBERSHIPS.read_text().splitlines()]
    except OSError:  # only Linux has them
        return []
    limits = []
    for _, controllers, group in memberships:
        if not controllers:  # version 2
            root, names = _CGROUPS, ["memory.max", "memory.high"]
        elif "memory" in controllers.split(","):  # version 1
            root, names = _CGROUPS / "memory", ["memory.limit_in_bytes"]
        else:
            continue
        own = Path(group.lstrip("/"))
        for file in (root / level / name for level in (own, *own.parents) for name in names):
            with suppress(OSError, ValueError):  # a container hides levels, and "max" is no limit
                limits.append(int(file.read_text()))
    return limits
