"""Users' own words on a picture. matplotlib fails on them only when it draws, which is too late."""

from functools import cache
from typing import Any

from femfiber.base.text import spelled


def literal(name: str) -> str:
    """A name whose dollar signs do not start a formula."""
    return name.replace("$", r"\$")


def drawable(text: str) -> tuple[str, dict[str, Any]]:
    """A label that can be drawn, and the keywords to draw it with.

    A formula that matplotlib cannot parse is shown as it was typed. A letter that the font lacks
    comes from another installed font, or is spelled out.
    """
    from matplotlib import cbook, font_manager, rcParams

    if rcParams["text.usetex"]:  # LaTeX has its own rules
        return text, {}
    families = list(rcParams["font.family"])
    own = [font_manager.findfont(font_manager.FontProperties(family=[name])) for name in families]
    missing = sorted({c for c in text if c != "\n" and not any(_has(path, c) for path in own)})
    formula = cbook.is_math_text(text)
    for letter in missing:
        if not formula and (family := _family_with(letter)):  # a formula takes one font only
            families.append(family)
        else:
            text = text.replace(letter, spelled(letter))
    if formula and not _parses(text):
        text = literal(text.replace(r"\$", "$"))
    return text, {"fontfamily": list(dict.fromkeys(families))} if missing else {}


def _parses(text: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    try:
        for line in text.split("\n"):
            MathTextParser("path").parse(line)
    except ValueError:
        return False
    return True


def _has(path: str, letter: str) -> bool:
    from matplotlib.font_manager import get_font

    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # it was removed, or holds only bitmaps
        return False
    # A font that claims U+FFFF, which is no letter, has only placeholders.
    return bool(font.get_char_index(ord(letter))) and not font.get_char_index(0xFFFF)


@cache
def _family_with(letter: str) -> str | None:
    from matplotlib.font_manager import fontManager

    upright = (font for font in fontManager.ttflist if font.style == "normal")
    fonts = sorted(upright, key=lambda font: (font.weight not in (400, "normal"), font.name))
    return next((font.name for font in fonts if _has(font.fname, letter)), None)
