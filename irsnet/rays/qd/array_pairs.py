"""How many blocks of Q-D text make one step.

A step has a block for each pair of a sender's and a receiver's array, and the text does not say
how many that is. ns-3 knows it from its own scenario. Here it comes from the user or from the
tracer's inputs, and otherwise the rays are searched for signs that it is more than one.
"""

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.common.units import SPEED_OF_LIGHT_MPS
from irsnet.rays.qd.blocks import Blocks
from irsnet.rays.qd.tracer_inputs import TracerInputs
from irsnet.rays.recording import DELAY, GAIN, IN_ZENITH, OUT_ZENITH, Pair, directions, strongest
from irsnet.reading.text import Remark

_MOST_PAIRS = 64  # that are guessed at: ns-3 allows a node eight arrays
_ROUNDING_M = 0.002  # a smaller jump may come from the file's six digits
_NODE_SIZE_M = 1.0
_OR_STEPS = "If each block is a step, set rays.array_pairs = 1."


def blocks_per_step(
    links: dict[Pair, Blocks], inputs: TracerInputs, stated: int | None, remark: Remark
) -> dict[Pair, int]:
    """For each link. `stated` is the user's number, which is for the link that has the most."""
    if not links:
        return {}
    pair = max(links, key=lambda pair: len(links[pair]))
    longest = links[pair]
    most = stated or _from_inputs(pair, longest, inputs, remark) or _presumed_one(longest, remark)
    if len(longest) % most:
        raise InputError(
            f"{longest.end}: {len(longest)} blocks of rays do not make whole steps of {most} pairs "
            "of arrays. Set rays.array_pairs to the right number. If the file was cut off, copy "
            "it again."
        )
    steps = len(longest) // most
    for blocks in links.values():
        if most > 1 and len(blocks) % steps:
            raise InputError(
                f"{blocks.end}: {len(blocks)} blocks of rays do not make the {steps} steps of "
                f"{longest.path.name}. It was cut off, or is from another run of the tracer."
            )
    return {pair: max(1, len(blocks) // steps) for pair, blocks in links.items()}


def _from_inputs(pair: Pair, blocks: Blocks, inputs: TracerInputs, remark: Remark) -> int | None:
    steps = inputs.steps
    if len(blocks) == steps:
        return 1
    pairs = inputs.array_count(pair[0]) * inputs.array_count(pair[1])
    witness = "the NodePaa files"
    if pairs == 1 and steps and _may_have_steps(blocks, steps):
        pairs, witness = len(blocks) // steps, "the number of steps in the tracer's settings"
    if pairs == 1:
        return None
    remark(
        f"{blocks.path}: by {witness}, a step has {pairs} blocks of rays, one for each pair of "
        f"arrays. Only array 0 of each node is used. {_OR_STEPS}"
    )
    return pairs


def _may_have_steps(blocks: Blocks, steps: int) -> bool:
    """Settings may be left over from a shorter run, and must not cut a smooth walk into arrays."""
    if len(blocks) % steps or len(blocks) > _MOST_PAIRS * steps:
        return False
    images_m = _images_m(blocks)
    span_m = np.ptp(images_m, axis=0).max()
    # The arrays of a single step may stand in a row, and so look like a short walk.
    moves = span_m > (_NODE_SIZE_M if steps == 1 else _ROUNDING_M)
    return len(blocks) < 4 or not moves or bool(_jumps(images_m).any())


def _presumed_one(blocks: Blocks, remark: Remark) -> int:
    """One block a step, unless the rays speak against that."""
    images_m = _images_m(blocks)
    if period := _period(images_m):
        doubt = (
            f"{blocks.path}: its rays jump in a pattern that repeats every {period} blocks, as if "
            f"a step had a block for each of {period} pairs of arrays. If so, set "
            f"rays.array_pairs = {period}. {_OR_STEPS}"
        )
        # Equal blocks may also be a position that is held, and very unlike ones a periodic shadow.
        first_step_m = images_m[:period]
        if np.ptp(first_step_m, axis=0).any() and np.ptp(_sizes(first_step_m)) < _NODE_SIZE_M:
            raise InputError(doubt)
        remark(doubt)
    elif _zigzags_on_the_spot(images_m):
        remark(
            f"{blocks.path}: its {len(blocks)} blocks of rays go to and fro on one spot, as if "
            f"they were pairs of arrays. If so, set rays.array_pairs to their number. {_OR_STEPS}"
        )
    return 1


def _images_m(blocks: Blocks) -> Floats:
    """Where each end sees the other along each block's strongest ray, as (blocks, 6)."""
    sound = (np.abs(blocks.values) < 1e12).all(axis=0)
    block_of_ray, values = blocks.block_of_ray[sound], blocks.values[:, sound]
    best = strongest(block_of_ray, values[GAIN])
    values = values[:, best]
    ways = np.hstack([directions(*values[OUT_ZENITH:IN_ZENITH]), directions(*values[IN_ZENITH:])])
    images_m = np.zeros((len(blocks), 6))
    images_m[block_of_ray[best]] = ways * values[DELAY, :, None] * SPEED_OF_LIGHT_MPS
    return images_m


def _sizes(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.norm(vectors, axis=1))


def _jumps(images_m: Floats) -> NDArray[np.bool_]:
    """For each three moves in a row, whether the middle one is unlike both of its neighbours.

    A walk has no such move: at a corner, a start or a stop, each is like one of its neighbours.
    """
    moves_m = np.diff(images_m, axis=0)
    before, middle, after = moves_m[:-2], moves_m[1:-1], moves_m[2:]
    unlike_m = np.min(
        [_sizes(middle - other) for other in (before, after, (before + after) / 2)], 0
    )
    largest_m = np.max([_sizes(move) for move in (before, middle, after)], axis=0)
    return np.asarray(unlike_m > np.maximum(0.4 * largest_m, _ROUNDING_M))


def _period(images_m: Floats) -> int | None:
    """The least number of blocks after which most jumps come again, if there is one."""
    jumps, bends_m = _jumps(images_m), np.diff(images_m, 2, axis=0)
    jerks_m = _sizes(np.diff(bends_m, axis=0))
    shares = {}
    for period in range(2, min(_MOST_PAIRS, len(images_m) // 2) + 1):
        at = np.flatnonzero(jumps[: len(bends_m) - period])
        if len(at) >= max(2, len(bends_m) // period - 2):
            again = _sizes(bends_m[at + period] - bends_m[at]) < 0.2 * jerks_m[at]
            shares[period] = again.mean()
    least = max(0.7, max(shares.values(), default=0) - 0.05)
    return next((period for period, share in shares.items() if share >= least), None)


def _zigzags_on_the_spot(images_m: Floats) -> bool:
    """A file of one step has no pattern that could repeat."""
    if not 3 <= len(images_m) <= _MOST_PAIRS or np.ptp(images_m, axis=0).max() > _NODE_SIZE_M:
        return False
    moves_m = np.diff(images_m, axis=0)
    turns_back = (moves_m[:-1] * moves_m[1:]).sum(axis=1) < -(_ROUNDING_M**2)
    return bool(turns_back.mean() > 1 / 3)
