"""Compiled: the paper's sweeps, many symbols at once.

Where one plane wave meets ideal elements, and nothing but the user moves, a symbol differs from the
last only in its leaving ray and in the beams of its sub-arrays. The rays are traced one by one as
ever, and the closed form is then worked out in lanes. That is most of a run with many users.
"""

import numpy as np

from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inlined, inner
from irsnet.radio.kernels.elements import dirichlet
from irsnet.radio.kernels.lanes import doubles, load, store_pairs
from irsnet.radio.kernels.shadows import locate
from irsnet.radio.kernels.tables import LANES, Record
from irsnet.radio.kernels.tracing import fade_rays, trace_ray
from irsnet.radio.kernels.views import entry, view


@inlined
def _suits(bundle: int, array: Record) -> bool:
    """Whether the symbol that the array has just shown is of that kind."""
    rays, obstacles = entry(bundle, t.RAYS, t.RAY), entry(bundle, t.OBSTACLES, t.OBSTACLE)
    if len(obstacles) > 0 and obstacles[len(obstacles) - 1].kind > t.RACK:
        return False
    fader = rays[array.first_in].fader
    if array.first_in != t.FEED and fader >= 0 and entry(bundle, t.FADERS, t.FADER)[fader].stride:
        return False  # in a snapshot, the first hop fades from one symbol to the next
    # Beside the feed, there is a leaving ray, and on a surface an arriving one and its departure.
    alone = len(rays) == (2 if array.first_in == t.FEED else 4)
    plane = (array.spherical == 0) & (array.aim_focus_per_m == 0) & (array.ideal != 0)
    even = rays[array.first_in].fades_by_element + rays[array.first_out].fades_by_element == 0
    beams = (array.mode_h == t.GIVEN) & (array.mode_v != t.WIDE) & (array.panel_word == 0)
    return bool(alone & plane & even & beams & (array.replays_in + array.replays_out == 0))


@inner
def go_on(bundle: int, array: Record, job: Record, blockage: bool) -> None:
    """After one symbol of a pattern, do those of that user's next ones that can be done at once."""
    if not _suits(bundle, array):
        return
    rays, obstacles = entry(bundle, t.RAYS, t.RAY), entry(bundle, t.OBSTACLES, t.OBSTACLE)
    legs, clock = entry(bundle, t.LEGS, t.LEG), entry(bundle, t.CLOCKS, t.CLOCK)[0]
    aims, times_s = view(job.aims, job.rows, t.AIM), view(job.times_s, job.symbols, np.float64)
    words, room = view(job.words, 0, np.float64), view(job.room, 4 * LANES, np.float64)
    found = view(job.found + 16 * job.user * job.symbols, 2 * job.symbols, np.float64)
    arriving, leaving = rays[array.first_in], rays[array.first_out]
    gain = arriving.amplitude * (array.scale / (array.columns * array.rows))
    follows = (array.mode_v == t.ALIGNED) | (aims[0].vertical == t.BEST)
    length, count = array.columns // array.parts, LANES
    while count == LANES:
        first, count = job.symbol + 1, 0
        while (count < LANES) & (first + count < job.symbols):
            t_s = times_s[first + count]
            x, y, z, odometer_m = locate(legs, 0, len(legs), t_s)
            place = odometer_m * clock.per_m + t_s * clock.per_s - clock.first
            if not 0 <= place < clock.samples:
                break
            trace_ray(array, leaving, (x, y, z), False, obstacles, blockage, t_s, 0.0)
            fade_rays(bundle, array.first_out, array.end_out, place)
            amplitude = gain * leaving.amplitude
            room[count], room[LANES + count] = amplitude.real, amplitude.imag
            room[2 * LANES + count], room[3 * LANES + count] = leaving.along, leaving.up
            count += 1

        real, imag = load(room, 0), load(room, LANES)
        across = 2 * array.spacing * (arriving.along + load(room, 2 * LANES))
        if array.rows > 1:
            up = 2 * array.spacing * (arriving.up + load(room, 3 * LANES))
            offset = doubles(0) if follows else up - array.aim_v
            re, im = dirichlet(offset, 0, array.rows, -0.25 * (array.rows - 1) * up)
            real, imag = real * re - imag * im, real * im + imag * re
        re = im = doubles(0)
        for part in range(array.parts):
            for n in range(count):
                room[n] = words[int(aims[first + n].word) + part]
            turns = -0.25 * (array.columns - 1) * across
            term = dirichlet(across - load(room, 0), part * length, length, turns)
            re, im = re + term[0], im + term[1]
        store_pairs(room, 0, real * re - imag * im, real * im + imag * re)
        for n in range(2 * count):
            found[2 * first + n] = room[n]
        job.symbol += count
