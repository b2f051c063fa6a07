"""Names in a table of rays that may be one node's, whose rays would then go missing unnoticed."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping

from irsnet.reading.cells import tidy

_MOST_UNLISTED = 10_000  # that are looked at, the rarest first


def respelt(names: list[str]) -> tuple[str, str] | None:
    """Two names that differ only in case, spaces, invisible characters or a final full stop."""
    seen: dict[str, str] = {}
    for name in names:
        visible = (c for c in tidy(name).casefold() if unicodedata.category(c)[0] not in "CZ")
        if (first := seen.setdefault("".join(visible).rstrip("."), name)) != name:
            return name, first
    return None


def mistyped(row_counts: Mapping[str, int], listed: Collection[str]) -> Iterator[tuple[str, str]]:
    """Unlisted names that may be slips, each with the listed name that it resembles.

    A slip differs in punctuation, or else in one character and is rare. Real nodes often differ in
    one digit, so then it must be in one row alone.
    """
    by_letters = {_letters(name): name for name in sorted(listed)}
    by_stem = {stem: name for name in sorted(listed) for stem in _stems(name)}
    unlisted = sorted(row_counts.keys() - listed, key=lambda name: (row_counts[name], name))
    for name in unlisted[:_MOST_UNLISTED]:
        if _letters(name) in by_letters:
            yield name, by_letters[_letters(name)]
        for meant in (by_stem[stem] for stem in _stems(name) if stem in by_stem):
            numbered_alike = re.sub(r"\d", "", name) == re.sub(r"\d", "", meant)
            rare = 2 * row_counts[name] <= row_counts[meant]
            if rare and (row_counts[name] == 1 or not numbered_alike):
                yield name, meant


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


def _stems(name: str) -> list[str]:
    """It, and it less each character. Names that are one slip apart share one of these."""
    return [name, *(name[:at] + name[at + 1 :] for at in range(len(name)))]
