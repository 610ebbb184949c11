"""Where a fibre's core is, judged from its shapes and materials alone.

`Survey(section, wavelength).core` is the one answer that the search, `core_only`, `core_fraction`
and the labels share. `reading` holds the rules, which "The core" in docs/modes.md lists. They
choose among `islands` of raised index and `gaps` between walls, unless the user has `named` a core.
"""

from femfiber.geometry.core.sites import Core, Site
from femfiber.geometry.core.survey import Survey
from femfiber.geometry.core.terrain import GAS, J0

__all__ = ["GAS", "J0", "Core", "Site", "Survey"]
