"""Find fonts for the characters that Matplotlib's own font lacks, such as Chinese ones."""

import warnings
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.text import Text

_reported: set[str] = set()


def legible(ax: Any) -> Any:
    """Give each text of the axes' figure the fonts it needs, or warn. Returns the axes."""
    boxes: set[str] = set()
    for text in ax.figure.findobj(Text):
        families = list(text.get_fontfamily())
        for char in dict.fromkeys(text.get_text()):
            if char.isascii() or any(_draws(family, char) for family in families):
                continue
            if family := _family_with(char):
                families.append(family)
                text.set_fontfamily(families)
            else:
                boxes.add(char)
    if boxes and not _reported:
        _reported.update(boxes)
        warnings.warn(
            f"no installed font has the characters {''.join(sorted(boxes)[:10])!r}, so plots show "
            "them as boxes; install one that does, such as Noto Sans CJK for Chinese, Japanese "
            "and Korean, and start again",
            stacklevel=3,
        )
    return ax


@cache
def _family_with(char: str) -> str | None:
    # Sans-serif faces match the rest of the figure. A last resort "has" a box for everything.
    for font in sorted(_installed(), key=lambda font: ("Sans" not in font.name, font.name)):
        is_real = "lastresort" not in font.name.lower().replace(" ", "")
        if is_real and _has(font.fname, char) and _draws(font.name, char):
            return str(font.name)
    return None


@cache
def _installed() -> list[Any]:
    """Matplotlib lists the fonts once and for all, so those installed since are added."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):  # damaged, or made of bitmaps
            manager.addfont(path)
    return [font for font in manager.ttflist if font.style == "normal"]


def _draws(family: str, char: str) -> bool:
    """Whether the face that Matplotlib would choose from the family has the character."""
    return _has(font_manager.findfont(font_manager.FontProperties(family=[family])), char)


def _has(path: str, char: str) -> bool:
    try:
        return bool(font_manager.get_font(path).get_char_index(ord(char)))
    except (OSError, RuntimeError):  # removed since it was listed
        return False
