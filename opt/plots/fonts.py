"""Fonts for names in scripts that matplotlib's own font lacks."""

import functools
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_told: set[bool] = set()  # a report has many figures, and one warning


class LetteredFigure(Figure):
    """Before it is drawn, each text gets installed fonts for the characters that its own lacks."""

    def draw(self, renderer: Any) -> None:
        for axes in self.axes:  # a tick gets its label only when asked for it
            axes.get_xticklabels()
            axes.get_yticklabels()
        lacking = "".join(_letter(text) for text in self.findobj(Text))
        if lacking and not _told:
            _told.add(True)
            logging.getLogger("lotbench").warning(
                f'No installed font has "{"".join(dict.fromkeys(lacking))[:12]}", so figures show boxes there. Install '
                "a font for that script, such as one of the Noto family."
            )
        with _without_glyph_warnings():
            super().draw(renderer)


def _letter(text: Text) -> str:
    """Returns the characters that no font has."""
    if text.get_text().isascii():
        return ""
    own = _characters(font_manager.findfont(text.get_fontproperties()))
    foreign = [each for each in text.get_text() if ord(each) not in own and each.isprintable()]
    families = [*text.get_fontfamily(), *filter(None, map(_family_with, foreign))]
    text.set_fontfamily(list(dict.fromkeys(families)))
    return "".join(each for each in foreign if not _family_with(each))


@functools.cache
def _family_with(character: str) -> str | None:
    return next((font.name for font in _installed() if ord(character) in _characters(font.fname)), None)


@functools.cache
def _installed() -> list[font_manager.FontEntry]:
    """Plain sans-serif ones first. matplotlib's list is cached, so it lacks any font that was installed since."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    upright = [font for font in manager.ttflist if font.style == "normal" and font.weight in (400, "normal", "regular")]
    usable = [font for font in upright if not re.search("last ?resort", font.name, re.IGNORECASE)]  # which is all boxes
    return sorted(usable, key=lambda font: ("Sans" not in font.name, font.name))


@functools.cache
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()


@contextmanager
def _without_glyph_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        yield
