"""Sphinx's settings. `make docs` builds the site, without the network."""

import re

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
smartquotes = False  # which would turn a flag's two hyphens into a dash
autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # the docstrings say what an argument takes, and in which unit
napoleon_use_ivar = True
napoleon_use_param = False


def plain_formulas(app, what, name, item, options, lines):
    """Docstrings write |x| and H* as on paper, which reStructuredText would take for markup."""
    for i, line in enumerate(lines):
        if not line.startswith("    ") or lines[i - 1].strip():
            lines[i] = re.sub(
                r"`[^`]*`|[|*]", lambda m: m[0] if m[0][0] == "`" else "\\" + m[0], line
            )


def inherited_only_from_femfiber(app, what, name, item, skip, options):
    """Leave out what `Modes` inherits from Sequence, and the errors from Exception."""
    foreign = callable(item) and not (getattr(item, "__module__", "") or "").startswith("femfiber")
    return True if foreign else None


def setup(app):
    app.connect("autodoc-process-docstring", plain_formulas, priority=400)  # before napoleon
    app.connect("autodoc-skip-member", inherited_only_from_femfiber)
