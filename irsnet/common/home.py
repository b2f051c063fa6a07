"""Paths that start in the home folder."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with a leading `~` spelt out, unless something here really has that name."""
    place = Path(path)
    if not str(place).startswith("~") or os.path.lexists(place):
        return place
    try:
        return place.expanduser()
    except RuntimeError:  # no user has that name
        return place
