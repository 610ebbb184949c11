"""Sphinx's settings. `make docs` builds the site, without the network."""

import re
from functools import cached_property

import femfiber

project = "femfiber"
release = femfiber.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = "femfiber"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "literal"  # a docstring's `name` is code
autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # the docstrings say what an argument takes, and in which unit
napoleon_custom_sections = [("Attributes", "params_style")]  # several names may share a line
napoleon_use_param = False


def plain_formulas(app, what, name, item, options, lines):
    """Docstrings write |x| and H* as on paper, which reStructuredText would take for markup."""
    for i, line in enumerate(lines):
        if not line.startswith("    ") or lines[i - 1].strip():
            lines[i] = re.sub(
                r"`[^`]*`|[|*]", lambda m: m[0] if m[0][0] == "`" else "\\" + m[0], line
            )


def without_repeats(app, what, name, item, skip, options):
    """Leave out fields, which their class describes, and what Sequence or Exception hand down."""
    if what == "module" or isinstance(item, property | cached_property):
        return None
    ours = callable(item) and (getattr(item, "__module__", "") or "").startswith("femfiber")
    return None if ours else True


def setup(app):
    app.connect("autodoc-process-docstring", plain_formulas, priority=400)  # before napoleon
    app.connect("autodoc-skip-member", without_repeats)
