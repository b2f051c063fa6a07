"""Finding fonts for the names in a figure, whatever their script."""

from functools import cache

from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from irsnet.common.errors import warn

_OWN = "DejaVu Sans"  # comes with matplotlib


def cover(figure: Figure) -> None:
    """Add installed fonts to each text that needs them, and warn of what none can draw."""
    for text in figure.findobj(Text):
        families = {letter: _family(letter) for letter in text.get_text() if not letter.isascii()}
        if others := sorted({name for name in families.values() if name and name != _OWN}):
            text.set_fontfamily([_OWN, *others])
        if None in families.values():
            warn(
                "No installed font has all the letters of the names in these figures, so their "
                "files show boxes for some. Install a font for the script, such as a Noto Sans."
            )


@cache
def _family(letter: str) -> str | None:
    fonts = sorted(fontManager.ttflist, key=lambda font: (font.name != _OWN, font.name))
    for font in fonts:
        # The last resort has a box for every letter.
        plain = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if plain and ord(letter) in _letters(font.fname):
            return font.name
    return None


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):  # matplotlib's list of fonts outlives their files
        return frozenset()
