"""One file of Q-D's text form, as it is written.

A *block* is a line with a count of rays and then, unless that is 0, a line for each of their seven
values. It holds one step's rays between one array of the sender and one of the receiver.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.common.errors import InputError
from irsnet.rays.recording import Tally
from irsnet.reading.cells import tidy
from irsnet.reading.text import Remark, excerpt, read_lines

_ROWS = (
    *("delays", "gains", "phases", "departure zeniths", "departure azimuths"),
    *("arrival zeniths", "arrival azimuths"),
)


@dataclass(frozen=True)
class Blocks:
    path: Path
    block_of_ray: Ints
    values: Floats  # (7, rays), not yet checked
    lines: Ints  # (blocks, 7): where each row of values stands

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def end(self) -> str:
        """The place of its last line."""
        return f"{self.path}, line {self.lines[-1, -1]}"


def read_blocks(path: Path, tally: Tally, remark: Remark) -> Blocks:
    lines = read_lines(path, remark=remark)
    # A spreadsheet pads every line with commas, to the length of the longest.
    content = (
        (number, text)
        for number, line in enumerate(lines, 1)
        if (text := tidy(line).strip().rstrip(", \t"))
    )
    rows: list[list[float]] = [[] for _ in _ROWS]
    counts: list[int] = []
    line_numbers: list[list[int]] = []
    for start, text in content:
        if not (announced := re.fullmatch(r"([0-9]{1,12})(?:\.0*)?", text)):
            raise InputError(
                f"{path}, line {start}: {excerpt(text)} should be the number of rays in step "
                f"{len(counts)}. A line may be missing or doubled above it."
            )
        counts.append(count := int(announced[1]))
        tally.add(f"{path}, line {start}", 1, count, count)
        number = start
        line_numbers.append([start] * len(_ROWS))
        for row, name in enumerate(_ROWS if count else ()):
            number, text = next(content, (number, ""))
            if not text:
                raise InputError(
                    f"{path}, line {number}: the file ends before the {name} of the step that "
                    f"starts on line {start}. If it was cut off, copy it again."
                )
            if (cells := text.count(",") + 1) != count:
                raise InputError(
                    f"{path}, line {number}: {cells} {name}, where line {start} announces "
                    f"{count} rays. A line may be missing or cut off."
                )
            rows[row] += numbers_of(text.split(","), path, number)
            line_numbers[-1][row] = number
    if not counts:
        raise InputError(f"{path} is empty. Copy it again.")
    if lines[-1].strip() and counts[-1]:
        remark(f"{path}, line {len(lines)}: it has no line end, so its last number may be cut off.")
    block_of_ray = np.repeat(np.arange(len(counts)), counts)
    return Blocks(path, block_of_ray, np.array(rows, float), np.array(line_numbers))


def numbers_of(cells: list[str], path: Path, line: int) -> list[float]:
    numbers = []
    for cell in cells:
        try:
            numbers.append(float(cell))
        except ValueError:
            raise InputError(
                f"{path}, line {line}: {excerpt(cell)} is not a number. Mend the line."
            ) from None
    return numbers
