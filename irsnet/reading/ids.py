"""The ids that name users in a file."""

import re
import unicodedata
from decimal import Decimal


def plain_id(cell: str) -> str:
    """An id in one spelling: 7, 7.0, 7,0 and 7.000e+00 are the same user, but 1.10 is not 1.1."""
    if whole := re.fullmatch(r"(-?\d+)[.,]0+", cell):
        return whole[1]
    if re.fullmatch(r"-?\d[.,]\d{1,30}[eE]\+?\d\d?", cell):
        value = Decimal(cell.replace(",", "."))
        return str(int(value)) if value == int(value) else cell
    return unicodedata.normalize("NFC", cell)


def natural(name: str) -> tuple[list[str], str]:
    """A sort key that puts car2 before car10."""
    parts = re.split(r"(\d+)", name)
    return [part.zfill(24) if index % 2 else part for index, part in enumerate(parts)], name


def are_labels(cells: list[str]) -> bool:
    """Whether the cells are words or whole numbers, and not measurements."""
    names = {plain_id(cell) for cell in set(cells)}
    return not any(re.fullmatch(r"[-+]?\d*[.,]\d+(e[-+]?\d+)?", name, re.I) for name in names)


def like_ids(cells: list[str]) -> bool:
    """A few labels that each come again."""
    return 1 < len({plain_id(cell) for cell in cells if cell}) <= len(cells) / 2 and are_labels(
        cells
    )
