"""Q-D's text form: a file for each link."""

import re
from contextlib import suppress
from itertools import chain
from pathlib import Path

from irsnet.common.errors import InputError
from irsnet.rays.qd.array_pairs import blocks_per_step
from irsnet.rays.qd.blocks import Blocks, read_blocks
from irsnet.rays.qd.tracer_inputs import TracerInputs
from irsnet.rays.recording import Pair, Rays, Recording, Tally, Wanted, check_lengths, checked
from irsnet.reading.ids import natural
from irsnet.reading.text import Remark

TEXT_NAME = re.compile(r"Tx(\d{1,9})Rx(\d{1,9})\.txt(?:\.gz)?", re.IGNORECASE)


def text_files(path: Path) -> dict[Pair, Path]:
    """A file's name gives its nodes. A file with any other name is the link from 0 to 1."""
    if not TEXT_NAME.fullmatch(path.name):
        return {("0", "1"): path}
    neighbours: list[Path] = []
    with suppress(OSError):
        neighbours = sorted(path.parent.iterdir(), reverse=True)
    return {
        (str(int(name[1])), str(int(name[2]))): file
        for file in (*neighbours, path)
        if (name := TEXT_NAME.fullmatch(file.name)) and file.is_file()
    }


def read_text(
    path: str, wanted: Wanted, inputs: TracerInputs, array_pairs: int | None, remark: Remark
) -> Recording:
    """The links that serve the wanted hops, between the first arrays of their nodes."""
    files, tally = text_files(Path(path)), Tally()
    stored = {pair: read_blocks(files[pair], tally, remark) for pair in wanted.serving(files)}
    for (sender, receiver), blocks in stored.items():
        if reverse := files.get((receiver, sender)):
            _check_against_reverse(blocks, reverse)
    strides = blocks_per_step(stored, inputs, array_pairs, remark)
    links = {pair: _first_arrays(blocks, strides[pair], remark) for pair, blocks in stored.items()}
    check_lengths({stored[pair].end: rays.count for pair, rays in links.items()})
    return Recording("Q-D text", sorted({*chain(*files)}, key=natural), links)


def _check_against_reverse(blocks: Blocks, reverse: Path) -> None:
    """A file that was cut off between two blocks looks whole, unless its reverse is longer."""
    try:
        reverse_blocks = read_blocks(reverse, Tally(), lambda _: None)
    except InputError:  # its rays are not used, so its faults must not stop the run
        return
    if len(blocks) < len(reverse_blocks):
        check_lengths({blocks.end: len(blocks), reverse_blocks.end: len(reverse_blocks)})


def _first_arrays(blocks: Blocks, stride: int, remark: Remark) -> Rays:
    used = blocks.block_of_ray % stride == 0
    block_of_ray = blocks.block_of_ray[used]
    return checked(
        len(blocks) // stride,
        block_of_ray // stride,
        blocks.values[:, used],
        lambda row, ray: f"{blocks.path}, line {blocks.lines[block_of_ray[ray], row]}",
        remark,
    )
