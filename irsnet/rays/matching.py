"""Which ray of one step is which of the next, and how each moves between them.

A ray's *image* is the point that it seems to come from: along its direction, as far away as it is
long. However often a ray bounces off flat walls, its image moves just as far as the hop's ends do.
"""

import math

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.common.units import SPEED_OF_LIGHT_MPS
from irsnet.radio.channel.file_hops import TracedHop
from irsnet.radio.kernels import records
from irsnet.radio.kernels.records import NEAREST_M
from irsnet.rays.recording import Rays

Ends = tuple[Floats, Floats]  # where the near and the far end are at each step, as (steps, 3)

# An image may move this much more than the ends do: reflectors move too, and files are rounded.
_SPARE_MOVE, _SPARE_SHARE, _SPARE_M = 1.5, 0.02, 0.01
# Between images that lie close together, these changes weigh as much as the whole reach.
_UNLIKE_DB, _UNLIKE_TURNS = 20.0, 2.0
# A larger change in one step is a shadow's edge. A slow fall would give training false notice.
_SUDDEN_DB = 15.0
_GOLDEN = (5**0.5 - 1) / 2


def same_length_m(distances_m: Floats) -> Floats:
    """How far a straight ray's length may be off. Some tracers take light to go at 3e8 m/s."""
    return 0.01 + 0.002 * distances_m


def followed(rays: Rays, times_s: Floats, ends: Ends | None) -> TracedHop:
    """The rays leave the near end, which has the array. Their phases leave out propagation."""
    lengths_m = rays.delays_s * SPEED_OF_LIGHT_MPS
    near, far = rays.departures * lengths_m[:, None], rays.arrivals * lengths_m[:, None]
    sizes = rays.gains_db * (math.log(10) / 20) + np.log(np.maximum(lengths_m, NEAREST_M))
    turns = rays.phases_rad / (2 * np.pi) % 1
    firsts = rays.steps.searchsorted(np.arange(rays.count + 1))
    if ends is None:
        moves_m = _guessed_moves_m(near, firsts)
    else:
        moves_m = np.linalg.norm(np.diff(ends, axis=1), axis=2).sum(axis=0)
    after, slots = _match(near, rays.gains_db, turns, firsts, moves_m)
    before = np.full(len(after), -1)
    before[after[after >= 0]] = np.flatnonzero(after >= 0)

    # A ray that ends or begins between two steps does so about halfway, as suddenly as a shadow.
    # Exactly halfway, it could fall in with periodic sweeps, which would always catch it at once.
    lasts = (after >= 0) & (np.abs(rays.gains_db[after] - rays.gains_db) <= _SUDDEN_DB)
    born = np.flatnonzero(~((before >= 0) & lasts[before]) & (rays.steps > 0))
    source = np.concatenate([np.arange(len(after)), born])
    steps = np.concatenate([rays.steps, rays.steps[born] - 1])
    order = np.argsort(steps, kind="stable")
    source, steps, early = source[order], steps[order], order >= len(after)
    goes_on, last = lasts[source] & ~early, steps == rays.count - 1
    pieces = np.zeros(len(source), records.PIECE)
    edges = 0.25 + 0.5 * ((0.5 + steps * _GOLDEN) % 1)
    pieces["since"], pieces["until"] = edges * early, np.where(goes_on | early | last, 2, edges)
    pieces["slot"], pieces["straight"] = slots[source], _straight(rays, lengths_m, ends)[source]

    # A ray with no partner in this step moves as it does in its neighbouring one.
    onward = np.where(early, before[source] < 0, after[source] >= 0)
    start, stop = np.where(onward, (source, after[source]), (before[source], source))
    paired = (start >= 0) & (stop >= 0) & ~last
    spans_s = np.append(np.diff(times_s), 1.0)
    pace = paired * spans_s[steps] / spans_s[rays.steps[start]]
    longer = np.zeros(len(source))
    if ends is not None:  # one that is seen only once still has its Doppler shift
        for end, ways in zip(ends, (rays.departures, rays.arrivals), strict=True):
            moved_m = np.diff(end, axis=0, append=end[-1:])[steps]
            longer -= ~paired * (moved_m * ways[source]).sum(axis=1) / lengths_m[source]
    for name, images in (("near", near), ("far", far)):
        change = (images[stop] - images[start]) * pace[:, None] + images[source] * longer[:, None]
        pieces[name], pieces[f"{name}_change"] = images[source] - change * early[:, None], change
    pieces["size"], pieces["size_change"] = sizes[source], goes_on * (sizes[stop] - sizes[start])
    pieces["turns"] = turns[source]
    pieces["turns_change"] = goes_on * _wrapped(turns[stop] - turns[start])

    table = np.zeros(rays.count, records.STEP)
    bounds = steps.searchsorted(np.arange(rays.count + 1))
    table["time_s"], table["first"], table["end"] = times_s, bounds[:-1], bounds[1:]
    return TracedHop(times_s, pieces, table, int(slots.max(initial=0)) + 1, ends is not None)


def _wrapped(turns: Floats) -> Floats:
    return np.asarray(turns - np.rint(turns))


def _squares(ones: Floats, others: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(ones, others, "sqeuclidean"))


def _guessed_moves_m(images: Floats, firsts: Ints) -> Floats:
    """How far the ends move in each step, by how far the images are from their nearest."""
    from scipy.ndimage import median_filter

    moves_m = np.zeros(len(firsts) - 2)
    for step, (a, b, c) in enumerate(zip(firsts, firsts[1:], firsts[2:], strict=False)):
        if a < b < c:
            squares = _squares(images[a:b], images[b:c])
            nearest = np.sort(squares.min(axis=int(b - a <= c - b)))
            shortest = (images[a:b] ** 2).sum(axis=1).min()
            moves_m[step] = math.sqrt(min(nearest[(len(nearest) - 1) // 2], shortest / 9))
    # A step in which one ray gives way to another is no sudden move.
    return np.asarray(median_filter(moves_m, 5, mode="mirror")) if len(moves_m) else moves_m


def _match(
    images: Floats, gains_db: Floats, turns: Floats, firsts: Ints, moves_m: Floats
) -> tuple[Ints, Ints]:
    """For each ray, the same ray in the next step or -1, and its slot."""
    from scipy.optimize import linear_sum_assignment

    after, slots = np.full(len(images), -1), np.zeros(len(images), int)
    slots[: firsts[1]] = 1 + np.arange(firsts[1])
    spare_m = _SPARE_SHARE * np.linalg.norm(images, axis=1) + _SPARE_M
    bounds = firsts.tolist()
    for a, b, c, move_m in zip(bounds, bounds[1:], bounds[2:], moves_m.tolist(), strict=False):
        if a < b < c:
            reach_m = _SPARE_MOVE * move_m + spare_m[a:b, None]
            apart = _squares(images[a:b], images[b:c]) / reach_m**2
            unlike = ((gains_db[a:b, None] - gains_db[b:c]) / _UNLIKE_DB) ** 2
            unlike += (_wrapped(turns[a:b, None] - turns[b:c]) / _UNLIKE_TURNS) ** 2
            # Any pair within reach costs less than no pair.
            costs = np.where(apart <= 1, apart + np.minimum(unlike, 1), 2.5)
            old, new = linear_sum_assignment(costs)
            near = apart[old, new] <= 1
            after[a + old[near]], slots[b + new[near]] = b + new[near], slots[a + old[near]]
        if not (taken := slots[b:c]).all():
            free = np.setdiff1d(np.arange(1, c - b + 1), taken)
            taken[taken == 0] = free[: np.count_nonzero(taken == 0)]
    return after, slots


def _straight(rays: Rays, lengths_m: Floats, ends: Ends | None) -> Ints:
    """1 for each step's shortest ray, if it is as long as the ends are apart."""
    straight = np.zeros(len(lengths_m), int)
    if ends is not None and len(straight):
        order = np.lexsort((lengths_m, rays.steps))
        shortest = order[np.diff(rays.steps[order], prepend=-1) > 0]
        apart_m = np.linalg.norm(ends[1] - ends[0], axis=1)[rays.steps[shortest]]
        straight[shortest] = np.abs(lengths_m[shortest] - apart_m) < same_length_m(apart_m)
    return straight
